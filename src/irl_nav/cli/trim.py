import math
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.errors import IrlNavError


def trim(
    bag: Annotated[Path, typer.Argument(help="One bag or sequence.")],
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM:TO", help="Seconds to leave out, as in 12:20 or 50:, or all."),
    ] = None,
    keep: Annotated[
        str | None, typer.Option(metavar="FROM:TO", help="Leave out all but these seconds.")
    ] = None,
    undo: Annotated[bool, typer.Option(help="Forget what was dropped before.")] = False,
) -> None:
    """Leave a recording, or stretches of it, out of training. The recording does not change."""
    from irl_nav.io import trims
    from irl_nav.io.recordings import find_recordings

    if len(found := find_recordings([bag])) > 1:
        raise IrlNavError(f"{bag} holds {len(found)} recordings. Name one of them.")
    recording, spans = found[0][0], [trims.parse_span(text) for text in drop or ()]
    if keep:
        first, last = trims.parse_span(keep)
        spans += [span for span in ((0.0, first), (last, math.inf)) if span[0] < span[1]]
    if undo:
        trims.trim_file(recording).unlink(missing_ok=True)
    if spans:
        trims.write_trims(recording, [*trims.read_trims(recording), *spans])
    dropped = trims.in_words(trims.read_trims(recording))
    print(f"Training leaves out {dropped or 'nothing'} of {recording}".replace("it of ", ""))
