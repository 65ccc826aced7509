"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer
import yaml

from irl_nav.errors import IrlNavError
from irl_nav.files import ASSETS_DIR, DEMO_ROUTES, DEMO_TOWN
from irl_nav.settings import Settings, load_settings

Config = Annotated[
    list[str] | None,
    typer.Option("--config", help="A settings file, or a built-in one's name. Later ones win."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One setting, as in planning.horizon_m=30."),
]
ModelFile = Annotated[Path, typer.Option("--model", help="A model file.", show_default="shipped")]
Town = Annotated[Path, typer.Option(help="An OpenDRIVE file.", show_default="the demo town")]
Routes = Annotated[Path | None, typer.Option(help="A route file.", show_default="the demo town's")]
RigFile = Annotated[
    Path, typer.Option("--rig", help="An objects.json.", show_default="the paper's")
]
Labels = Annotated[str | None, typer.Option(help="A built-in label scheme, or a YAML file.")]
WorldFrame = Annotated[str | None, typer.Option(help="The fixed frame.", show_default="map")]
MotionName = Annotated[str | None, typer.Option(help="vehicle or grid.", show_default="vehicle")]
MinigridModel = Annotated[
    Path | None, typer.Option("--model", help="A model file.", show_default="shipped")
]
Jobs = Annotated[int, typer.Option(min=0, help="Processes to use. 0: one for each core.")]
Limit = Annotated[int | None, typer.Option(min=1, help="Use only the first N.")]


def settings_from(
    config: list[str] | None, assignments: list[str] | None, flags: dict[str, Any] | None = None
) -> Settings:
    """The files, then each --set, then those of a command's own flags that were given."""
    changes = {}
    for assignment in assignments or ():
        key, equals, value = assignment.partition("=")
        try:
            changes[key] = yaml.safe_load(value) if value else ""
        except yaml.YAMLError:
            equals = ""
        if not equals:
            raise IrlNavError(f"--set takes KEY=VALUE with a YAML value; found '{assignment}'.")
    changes |= {key: value for key, value in (flags or {}).items() if value is not None}
    return load_settings(*config or ()).changed(changes, "command line")


def routes_for(town: Path, routes: Path | None) -> Path:
    if routes is None and town != DEMO_TOWN:
        raise IrlNavError(f"{town.name} needs its own --routes. `irl-nav routes` makes some.")
    return routes or DEMO_ROUTES


def minigrid_model(size: int) -> Path:
    """The shipped model whose training maps are nearest in size."""
    return ASSETS_DIR / f"minigrid_{16 if size <= 32 else 64}.safetensors"
