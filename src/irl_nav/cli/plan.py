from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.files import SHIPPED_MODEL
from irl_nav.io.outputs import writing

Place = Annotated[
    tuple[float, float], typer.Option(metavar="X Y", help="Metres in the map's frame.")
]
Yaw = Annotated[float | None, typer.Option(help="Radians.", show_default="any")]


def plan(
    folder: Annotated[Path, typer.Argument(help="A folder that `irl-nav map` wrote.")],
    start: Place,
    goal: Place,
    start_yaw: Yaw = None,
    goal_yaw: Yaw = None,
    motion: options.MotionName = None,
    out: Annotated[
        Path | None, typer.Option(help="For path.json and path.png.", show_default="the map's")
    ] = None,
    model: options.ModelFile = SHIPPED_MODEL,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Plan one path on a saved map, and draw it."""
    from irl_nav.geometry.paths import arc_length
    from irl_nav.geometry.pose import Goal
    from irl_nav.model.checkpoints import load_model
    from irl_nav.offline.plan import plan_on_map

    uses = ("vehicle.", "safety.", "planning.")
    settings = options.settings_from(config, assignments, {"planning.motion": motion}, uses, model)
    out = out or (folder if folder.is_dir() else folder.parent)
    ends = Goal(*start, start_yaw), Goal(*goal, goal_yaw)
    with writing("plan", [out / "path.json", out / "path.png"], overwrite):
        poses = plan_on_map(folder, load_model(model), settings, *ends, out)
    print(f"A path of {arc_length(poses)[-1]:.1f} m. Wrote path.json and path.png in {out}")
