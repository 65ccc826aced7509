"""What all plots share: users' names shown as they are spelt, and saving."""

import textwrap
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.text import Text

from irl_nav.files import replacing
from irl_nav.geometry.pose import Array

FONT = "DejaVu Sans"
"""Comes with Matplotlib."""
LINE_LETTERS, MOST_LINES = 30, 4


@cache
def _font_with(letter: str) -> str | None:
    families = {font.name for font in font_manager.fontManager.ttflist if font.style == "normal"}
    # "Last Resort" has one placeholder for all the letters of a script.
    for family in (FONT, *sorted(name for name in families if "Last Resort" not in name)):
        with suppress(OSError, RuntimeError, ValueError):  # removed, or of bitmaps alone
            file = font_manager.findfont(font_manager.FontProperties(family=[family]))
            if font_manager.get_font(file).get_char_index(ord(letter)):
                return family
    return None


def spell(text: Text, name: str) -> None:
    """Never as a formula. A letter that no installed font has is shown by its code point."""
    fonts = {letter: _font_with(letter) if letter.isprintable() else None for letter in name}
    shown = "".join(c if fonts[c] else c.encode("unicode_escape").decode() for c in name)
    text.set_text(textwrap.fill(shown, LINE_LETTERS, max_lines=MOST_LINES))
    text.set_parse_math(False)
    text.set_usetex(False)
    text.set_fontfamily(list(dict.fromkeys([FONT, *filter(None, fonts.values())])))


def class_legend(on: Axes | Figure, names: Sequence[str], colours: Array, **place: Any) -> None:
    """The names go in afterwards, since a legend leaves out one that begins with an underscore."""
    patches = [Patch(color=colour) for colour in colours]
    legend = on.legend(patches, ["class"] * len(names), fontsize="small", **place)
    for text, name in zip(legend.get_texts(), names, strict=True):
        spell(text, name)


def spell_ticks(axis: Axis, names: Sequence[str]) -> None:
    """Labels the ticks at 0, 1 and so on."""
    axis.set_ticks(range(len(names)))
    labels = axis.get_majorticklabels()
    for label, name in zip(labels, names, strict=True):
        spell(label, name)
    axis.set_ticklabels([label.get_text() for label in labels])


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch, format="png")
