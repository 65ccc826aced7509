import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure

from irl_nav.geometry.grid import Grid
from irl_nav.viz.maps import draw_layers
from irl_nav.viz.plots import class_legend, save_figure

PLAIN = ["toll_$1_$2", r"$\nothing{$", "_hidden", "_nolegend_", "50% & <b>", "трава", "Straße"]
OTHERS = ["道路", "草地", "ถนน", "🚧", "tab\there", "", "very long " * 30]


@pytest.fixture(autouse=True)
def _no_missing_glyph_or_collapsed_layout():
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        yield


def test_a_legend_shows_each_name_and_tells_them_apart(tmp_path):
    figure, names = Figure(layout="constrained"), PLAIN + OTHERS
    class_legend(figure.subplots(), names, np.zeros((len(names), 3)))
    save_figure(figure, tmp_path / "legend.png")
    shown = [text.get_text() for text in figure.axes[0].get_legend().get_texts()]
    assert shown[: len(PLAIN)] == PLAIN and len(set(shown)) == len(names)
    assert shown[len(PLAIN)] in ("道路", r"\u9053\u8def")


def test_any_name_is_a_title(tmp_path):
    names = PLAIN + OTHERS
    draw_layers(Grid(np.zeros((4, 4, len(names))), 0, 0, 1.0), names, tmp_path / "classes.png")
    assert (tmp_path / "classes.png").read_bytes().startswith(b"\x89PNG")
