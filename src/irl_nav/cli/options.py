"""Options that several commands share."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from irl_nav.errors import IrlNavError
from irl_nav.files import ASSETS_DIR, DEMO_ROUTES, DEMO_TOWN, parse
from irl_nav.limits import MAX_JOBS
from irl_nav.settings import Settings, load_settings

log = logging.getLogger(__name__)

Config = Annotated[
    list[str] | None,
    typer.Option("--config", help="A settings file, or a built-in one's name. Later ones win."),
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="One setting, as in planning.horizon_m=30."),
]
ModelFile = Annotated[Path, typer.Option("--model", help="A model file.", show_default="shipped")]
Town = Annotated[
    Path, typer.Option(help="An OpenDRIVE file, or park-N.", show_default="the demo town")
]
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
Jobs = Annotated[
    int, typer.Option(min=0, max=MAX_JOBS, help="Processes to use. 0: one for each core.")
]
Overwrite = Annotated[
    bool, typer.Option(help="Replace files that this command did not write, or that were edited.")
]
Limit = Annotated[int | None, typer.Option(min=1, help="Use only the first N.")]


READING = (
    *("topics.lidar", "topics.more_lidars", "topics.odometry", "topics.camera"),
    "topics.manual_override",
    *("frames.", "fusion.", "segmenter.", "vehicle."),
    *("safety.yield_classes", "safety.lethal_classes"),
)
"""How the keys begin that reading a recording honours."""
DRIVING = ("vehicle.", "mapping.", "safety.", "planning.", "following.", "routing.", "tracking.")
"""The same for a Navigator and a Follower."""


def reading_flags(labels: str | None, world_frame: str | None) -> dict[str, Any]:
    """The settings behind --labels and --world-frame."""
    return {"fusion.labels": labels, "frames.world": world_frame}


def settings_from(
    config: list[str] | None,
    assignments: list[str] | None,
    flags: dict[str, Any] | None = None,
    uses: tuple[str, ...] = ("",),
    model: Path | None = None,
) -> Settings:
    """The files, then each --set, then those of a command's own flags that were given.

    `uses` is how the keys begin that the command honours, and a --set of any other is reported.
    One file serves many commands, so its other keys are not. With `model`, an architecture that
    the model file overrules is reported, wherever it was set.
    """
    changes = {}
    for assignment in assignments or ():
        key, equals, value = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise IrlNavError(f"--set takes KEY=VALUE with a YAML value; found '{assignment}'.")
        changes[key] = parse(value, f"--set {key}") if value else ""
    given = {key: value for key, value in (flags or {}).items() if value is not None}
    settings = load_settings(*config or ()).changed(changes | given, "command line")
    for key, value in changes.items():
        if given.get(key, value) != value:
            log.warning("--set %s has no effect: the command's own option overrules it.", key)
        elif not key.startswith((*uses, "architecture.") if model else uses):
            log.warning("--set %s has no effect on this command.", key)
    if model and (asked := asked_architecture(settings, assignments)):
        from irl_nav.model.file import read_model_file

        spec = read_model_file(model).numpy_model.spec
        for name, value in asked.items():
            if value != (fixed := getattr(spec, name)):
                log.warning("architecture.%s has no effect: %s has %s.", name, model.name, fixed)
    return settings


def asked_architecture(settings: Settings, assignments: list[str] | None) -> dict[str, Any]:
    """The `architecture` keys that the user set, without that prefix."""
    named = {assignment.partition("=")[0].strip() for assignment in assignments or ()}
    departures = settings.departures()
    return {
        name: value
        for name, value in settings.architecture
        if f"architecture.{name}" in departures or f"architecture.{name}" in named
    }


def routes_for(town: Path, routes: Path | None) -> Path:
    if routes is None and town != DEMO_TOWN:
        raise IrlNavError(f"{town.name} needs its own --routes. `irl-nav routes` makes some.")
    return routes or DEMO_ROUTES


def minigrid_model(size: int) -> Path:
    """The shipped model whose training maps are nearest in size."""
    return ASSETS_DIR / f"minigrid_{16 if size <= 32 else 64}.safetensors"
