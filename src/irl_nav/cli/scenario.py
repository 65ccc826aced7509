"""The simulator's options, which `demo`, `record` and `eval town` all take."""

import functools
import inspect
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from irl_nav.files import PAPER_RIG
from irl_nav.schema import validate
from irl_nav.sim.conditions import Conditions

if TYPE_CHECKING:
    from irl_nav.perception.rig import Rig

_SHORT_NAMES = {
    "rotation_deg": "rotate",
    "range_noise_m": "range_noise",
    "pose_noise_m": "pose_noise",
    "label_bleed_px": "label_bleed",
    "steering_lag_s": "steering_lag",
    "steering_delay_s": "steering_delay",
}
_CONDITIONS = {_SHORT_NAMES.get(key, key): key for key in Conditions.model_fields if key != "seed"}
_SENSORS = {
    "rig": (Path, PAPER_RIG, "An objects.json. By default the paper's."),
    "lidar": (str, "paper", "paper: the rig's own. 16, 32, 64 or 128: a real one of those rings."),
    "cameras": (int, 4, "4: all of the rig's. 1: the front one alone."),
    "sensor_height": (float, 0.0, "Of all the sensors, in metres. 0: as the rig has them."),
}


@dataclass(frozen=True)
class Scenario:
    conditions: Conditions
    base_rig: Path
    lidar: str
    cameras: int
    sensor_height_m: float = 0.0

    def rig_file(self, folder: Path, photos: bool = False) -> Path:
        """The objects.json with the chosen sensors; written in `folder` if it is a new one."""
        from irl_nav.sim.rigs import write_variant

        out = folder / "simulated_objects.json"
        return write_variant(
            self.base_rig, out, self.lidar, self.cameras, photos, self.sensor_height_m
        )

    def rig(self) -> "Rig":
        from irl_nav.perception.rig import load_rig

        with tempfile.TemporaryDirectory() as scratch:
            return load_rig(self.rig_file(Path(scratch)))


def _option(name: str, kind: Any, default: Any, text: str | None) -> inspect.Parameter:
    option = typer.Option(help=text, rich_help_panel="Simulator", show_default=name != "rig")
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def simulated(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command the simulator's options, and hands them to it as its first argument."""

    @functools.wraps(command)
    def run(**given: Any) -> None:
        asked = {key: given.pop(name) for name, key in _CONDITIONS.items()}
        sensors = [given.pop(name) for name in _SENSORS]
        command(Scenario(validate(Conditions, asked, "command line"), *sensors), **given)

    _, *parameters = inspect.signature(command).parameters.values()
    parameters += [_option(name, *entry) for name, entry in _SENSORS.items()]
    for name, key in _CONDITIONS.items():
        field = Conditions.model_fields[key]
        parameters.append(_option(name, field.annotation, field.default, field.description))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
