from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.files import SHIPPED_MODEL


def map_(
    path: Annotated[Path, typer.Argument(help="A bag, or a sequence in KITTI's layout.")],
    out: Annotated[Path, typer.Option(help="The folder to write the map to.")],
    labels: options.Labels = None,
    model: options.ModelFile = SHIPPED_MODEL,
    world_frame: options.WorldFrame = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Build a semantic map: pictures, a Nav2 map and map.npz."""
    from irl_nav.model.file import read_model_file
    from irl_nav.offline.build_map import build_map

    flags = {"fusion.labels": labels, "frames.world": world_frame}
    build_map(
        path, read_model_file(model).card, options.settings_from(config, assignments, flags), out
    )
    print(f"Wrote map.npz, map.png, classes.png, map.yaml and map.pgm in {out}")
