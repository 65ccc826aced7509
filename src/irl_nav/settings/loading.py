"""All the sections together, and reading them from files."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import model_validator
from pydantic.fields import FieldInfo

from irl_nav.errors import IrlNavError, suggest
from irl_nav.files import CONFIG_DIR, read_mapping
from irl_nav.schema import Schema, check_version, validate
from irl_nav.settings.driving import Following, Planning
from irl_nav.settings.inputs import Frames, FusionSettings, SegmenterSettings, Topics
from irl_nav.settings.mapping import MapSettings, Safety, Tracking
from irl_nav.settings.model import ModelSpec
from irl_nav.settings.retired import without_retired
from irl_nav.settings.routing import Routing
from irl_nav.settings.sizes import by_size
from irl_nav.settings.training import Minigrid, Training
from irl_nav.settings.vehicle import Vehicle

FORMAT_VERSION = 1
FILE_KEYS = ("frames.rig", "fusion.labels", "segmenter.model", "routing.map")
"""These name files, relative to the settings file."""
CARRIED = ("topics.", "frames.world", "frames.base", "vehicle.", "fusion.", "segmenter.")
"""How the keys begin that a recording stores, and that a model takes from its recordings."""
SIZE_KEYS = (
    "vehicle.length_m",
    "vehicle.width_m",
    "vehicle.wheelbase_m",
    "following.max_speed_mps",
)
STEP_WIDTHS = 0.11
HEADROOM_M = 0.15
SIGHT_S, SIGHT_MPS2 = 1.0, 2.5


class Settings(Schema):
    topics: Topics = Topics()
    frames: Frames = Frames()
    fusion: FusionSettings = FusionSettings()
    segmenter: SegmenterSettings = SegmenterSettings()
    vehicle: Vehicle = Vehicle()
    architecture: ModelSpec = ModelSpec()
    mapping: MapSettings = MapSettings()
    safety: Safety = Safety()
    tracking: Tracking = Tracking()
    planning: Planning = Planning()
    routing: Routing = Routing()
    following: Following = Following()
    training: Training = Training()
    minigrid: Minigrid = Minigrid()

    @model_validator(mode="after")
    def _follow_the_size(self) -> "Settings":
        """What follows stays unset, so that it follows a later change of the size too."""
        for key, value in by_size(self, Settings.model_construct()).items():
            section, name = key.split(".")
            own = getattr(self, section)
            if name not in own.model_fields_set and value != getattr(own, name):
                values = dict(own) | {name: value}
                self.__dict__[section] = own.model_construct(own.model_fields_set, **values)
        return self

    @property
    def turn_around_m(self) -> float:
        """`routing.turn_around_m`, which is little for a robot that turns in place."""
        most_m = 4 * self.vehicle.length_m if self.vehicle.turns_in_place else float("inf")
        return min(self.routing.turn_around_m, most_m)

    @property
    def step_m(self) -> float:
        """The highest step that the vehicle can drive over."""
        return self.safety.obstacle_height_m or STEP_WIDTHS * self.vehicle.width_m

    def sight_m(self, speed_mps: float | None = None) -> float:
        """From this far the vehicle can notice something, and stop gently: by default, at its top
        speed."""
        speed_mps = self.following.max_speed_mps if speed_mps is None else speed_mps
        speed_mps *= self.tracks_objects
        return speed_mps * SIGHT_S + speed_mps**2 / (2 * SIGHT_MPS2)

    def headroom_m(self, lidar_height_m: float) -> float:
        """What hangs lower than this is in the way. No vehicle is lower than its own LiDAR."""
        return float(max(self.vehicle.height_m, lidar_height_m)) + HEADROOM_M

    @property
    def is_paper_agent(self) -> bool:
        """Whether it is a point that steps from cell to cell, with no body and no dynamics."""
        return self.planning.motion == "grid" and not self.safety.enabled

    @property
    def tracks_objects(self) -> bool:
        """Objects are kept out of the map, so only a stack with its safety layer may track them."""
        return self.tracking.enabled and self.safety.enabled

    def changed(self, changes: Mapping[str, Any], source: object = "settings") -> "Settings":
        """A copy with `changes`, whose keys are dotted: {"planning.motion": "grid"}."""
        content = {section: own.model_dump(exclude_unset=True) for section, own in self}
        known = [name for name, _, _ in self.entries()]
        for key, value in without_retired(changes, source).items():
            if key not in known:
                raise IrlNavError(f"{source}: unknown key '{key}'. {suggest(key, known)}")
            section, name = key.split(".")
            content[section][name] = value
        return validate(Settings, content, source)

    def departures(self, *prefixes: str) -> dict[str, Any]:
        """The settings that are not at their default for this vehicle, as JSON holds them. With
        `prefixes`, only those whose keys begin with one."""
        content = self.model_dump(mode="json")
        sized = {key: value for key, _, value in self.entries() if key in SIZE_KEYS}
        defaults = Settings().changed(sized).model_dump(mode="json")
        for section, name in (key.split(".") for key in sized):
            others = {key: value for key, value in sized.items() if key != f"{section}.{name}"}
            defaults[section][name] = getattr(getattr(Settings().changed(others), section), name)
        return {
            key: value
            for section, values in content.items()
            for name, value in values.items()
            if (key := f"{section}.{name}").startswith(prefixes or "")
            and value != defaults[section][name]
        }

    def filled(self, values: Mapping[str, Any], source: object = "settings") -> "Settings":
        """A copy that takes those of `values` which it leaves at their default."""
        own = self.departures()
        return self.changed({key: v for key, v in values.items() if key not in own}, source)

    def entries(self) -> Iterator[tuple[str, FieldInfo, Any]]:
        """Each setting's dotted name, description and value."""
        for section, values in self:
            for name, field in type(values).model_fields.items():
                yield f"{section}.{name}", field, getattr(values, name)


def _flatten(content: Mapping[Any, Any], path: Path, prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in content.items():
        name = f"{prefix}{key}"
        if name in Settings.model_fields and value is None:
            continue
        more = _flatten(value, path, f"{name}.") if isinstance(value, dict) else {name: value}
        if twice := flat.keys() & more.keys():
            raise IrlNavError(f"{path}: '{twice.pop()}' is given twice.")
        flat |= more
    return flat


def find_config(name: str | Path) -> Path:
    """A settings file by its path, or a built-in one by its name."""
    built_in = {path.stem: path for path in CONFIG_DIR.glob("*.yaml")}
    if Path(name).is_file():
        return Path(name)
    if str(name) not in built_in:
        raise IrlNavError(f"{name}: no such settings file. {suggest(str(name), built_in)}")
    return built_in[str(name)]


def load_settings(*files: str | Path) -> Settings:
    """The defaults, changed by each file in turn. A file is plain YAML or a ROS params file."""
    settings = Settings()
    for path in map(find_config, files):
        content = read_mapping(path)
        if list(content) == ["/**"] and list(content["/**"] or ()) == ["ros__parameters"]:
            content = content["/**"]["ros__parameters"] or {}
        changes = _flatten(content, path)
        check_version(changes.pop("format_version", 1), FORMAT_VERSION, path)
        for key in FILE_KEYS:
            if changes.get(key) and (path.parent / str(changes[key])).is_file():
                changes[key] = str((path.parent / changes[key]).absolute())
        settings = settings.changed(changes, path)
    return settings
