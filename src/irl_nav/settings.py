"""Every setting, once: the schema behind YAML files, command-line flags and ROS parameters."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, model_validator
from pydantic.fields import FieldInfo

from irl_nav.errors import IrlNavError, suggest
from irl_nav.files import CONFIG_DIR, read_mapping
from irl_nav.schema import Schema, check_version, validate

FORMAT_VERSION = 1
Motion = Literal["grid", "vehicle"]


class Topics(Schema):
    lidar: str = ""
    """PointCloud2 input. Empty: `points` for a node; found by type in a bag."""
    odometry: str = ""
    """Odometry input. Empty: `odom` for a node; found by type in a bag."""
    cameras: tuple[str, ...] = ()
    """Segmentation image topics, each with `camera_info` beside it. Found by type in a bag."""
    command: str = "cmd_vel"
    """Where the vehicle's commands go."""
    command_type: Literal["twist", "twist_stamped", "carla"] = "twist"
    """Twist, TwistStamped or CarlaEgoVehicleControl."""


class Frames(Schema):
    world: str = "map"
    """The fixed frame of maps, goals and paths."""
    base: str = ""
    """The vehicle's frame: x forward, z up. Empty: the odometry's child frame, else `base_link`."""
    rig: str = ""
    """An objects.json whose sensor mounts are used where TF has none."""


class FusionSettings(Schema):
    labels: str = ""
    """A built-in label scheme or a YAML file. Palette colours need none; label ids do."""
    label_field: str = ""
    """The cloud's field of labels, colours or probabilities. Empty: found by name."""
    camera_axes: Literal["auto", "optical", "body"] = "auto"
    """Whether camera frames are z-forward or x-forward. `auto`: x-forward if z points up."""
    max_image_age_s: float = Field(default=0.15, ge=0, le=2)
    """An image further than this from a scan's stamp does not label it."""
    voxel_m: float = Field(default=0.2, ge=0, le=2)
    """One point, with the majority label, is kept for each voxel this wide. 0 keeps all."""


class Vehicle(Schema):
    length_m: float = Field(default=4.7, gt=0, le=30)
    """Length of the body."""
    width_m: float = Field(default=1.85, gt=0, le=5)
    """Width of the body."""
    centre_x_m: float = Field(default=0.0, ge=-15, le=15)
    """How far the body's centre lies ahead of the base frame."""
    ground_z_m: float = Field(default=0.0, ge=-5, le=5)
    """Height of the ground in the base frame."""
    wheelbase_m: float = Field(default=2.9, ge=0, le=20)
    """Distance between the axles. 0: a robot that turns in place."""
    min_turn_radius_m: float = Field(default=4.0, gt=0, le=30)
    """The tightest arc that is ever planned or commanded while rolling."""
    max_steer_rad: float = Field(default=1.22, gt=0, le=1.57)
    """The wheel angle at CarlaEgoVehicleControl's full lock."""

    @property
    def turns_in_place(self) -> bool:
        return self.wheelbase_m == 0


class ModelSpec(Schema):
    """What a model is. Training stores it in the model file; driving reads it from there."""

    classes: tuple[str, ...] = Field(
        default=(
            *("free", "road", "road_line", "sidewalk", "terrain"),
            *("building", "vegetation", "pole", "vehicle", "pedestrian"),
        ),
        min_length=2,
        max_length=100,
    )
    """The map's classes. Log-odds are taken against the first."""
    resolution_m: float = Field(default=0.5, ge=0.02, le=10)
    """Width of a cell."""
    max_range_m: float = Field(default=30.0, gt=0, le=200)
    """Points farther than this are not mapped."""
    max_height_m: float = Field(default=2.5, gt=0, le=20)
    """Points higher than this, such as canopies and bridges, are not mapped."""
    retention: float = Field(default=0.8, gt=0, le=1)
    """Share of a cell's evidence that survives each new look at it."""
    observation: Literal["endpoint", "linear", "network"] = "endpoint"
    """The inverse observation model."""
    encoder: Literal["pyramid", "segnet", "classes"] = "pyramid"
    """The cost encoder: ours, the paper's, or one cost for each class."""
    width: int = Field(default=16, ge=4, le=128)
    """Channels of the pyramid's finest scale."""
    depth: int = Field(default=4, ge=0, le=12)
    """Convolutions at the pyramid's coarsest scale. Each sees four cells farther."""
    motions: tuple[Motion, ...] = Field(default=("grid", "vehicle"), min_length=1)
    """The motion models that costs are learned for."""
    class_costs: bool = False
    """Add a learned cost for each class. One that no demonstration entered starts out dear."""
    control_prior: bool = False
    """Learn an offset to each grid control's Q. No cost map can say how an expert breaks ties."""
    temperature: float = Field(default=1.0, gt=0, le=100)
    """Temperature of the Boltzmann policy."""

    @model_validator(mode="after")
    def _names_are_unique(self) -> "ModelSpec":
        for names in (self.classes, self.motions):
            if len(set(names)) < len(names):
                raise ValueError(f"a name is repeated in {list(names)}.")
        return self


class MapSettings(Schema):
    keep_radius_m: float = Field(default=120.0, ge=10, le=100_000)
    """Map tiles farther than this from the vehicle are forgotten."""


class Safety(Schema):
    enabled: bool = True
    """Whether the hard layer lies under the learned cost."""
    obstacle_height_m: float = Field(default=0.35, gt=0, le=5)
    """A point this far above the ground is an obstacle, whatever its label."""
    max_slope: float = Field(default=0.04, ge=0, le=1)
    """Metres added to that height for each metre of range, so that a ramp is no wall."""
    lethal_classes: tuple[str, ...] = ("vehicle", "pedestrian")
    """Classes that block the footprint at any height."""
    yield_classes: tuple[str, ...] = ("pedestrian",)
    """Classes to wait for, and not to steer around, while one stands or moves just ahead."""
    yield_zone_m: tuple[float, float] = (11.0, 1.5)
    """How far that zone reaches ahead of the body, and to each side of it."""
    margin_m: float = Field(default=0.4, ge=0, le=3)
    """Added to each side of the footprint."""
    memory_scans: int = Field(default=15, ge=1, le=1_000_000)
    """An obstacle outside the blind radius is forgotten when unseen for this many scans."""
    blind_radius_m: float = Field(default=8.0, ge=0, le=200)
    """Within this range an obstacle stays until a ray passes through it."""
    keep_to_driven_classes: bool = True
    """Never plan across a class that no demonstration drove on; stop instead."""


class Planning(Schema):
    motion: Motion = "vehicle"
    """`vehicle`: the heading-aware lattice. `grid`: the paper's four moves."""
    horizon_m: float = Field(default=22.0, ge=2, le=200)
    """Radius of the search. A learned cost-to-go stands for the way beyond it."""
    goal_tolerance_m: float = Field(default=1.0, gt=0, le=10)
    """The goal is reached within this distance."""
    use_goal_heading: bool = True
    """Whether to arrive facing as the goal does. A zero quaternion always means any heading."""
    waypoint_radius_m: float = Field(default=12.0, gt=0, le=100)
    """A waypoint before the last is passed within this distance."""
    max_detour: float = Field(default=4.0, ge=1, le=1000)
    """Give up after driving this many times the goal's first distance plus the horizon."""
    steadiness: float = Field(default=0.05, ge=0, le=0.9)
    """Discount on the previous plan's costs, so that near ties do not flip it."""
    backend: Literal["torch", "minkowski"] = "torch"
    """What runs the cost encoder."""


class Following(Schema):
    max_speed_mps: float = Field(default=6.0, gt=0, le=40)
    """Cruising speed. No command exceeds it."""
    max_acceleration_mps2: float = Field(default=2.0, gt=0, le=10)
    """Limit when speeding up."""
    comfort_braking_mps2: float = Field(default=1.8, gt=0, le=10)
    """Planned braking, before bends and the goal."""
    max_braking_mps2: float = Field(default=6.0, gt=0, le=12)
    """Limit when slowing down, and what a full brake is taken to give."""
    max_lateral_mps2: float = Field(default=1.3, gt=0, le=10)
    """Sets the speed in bends."""
    max_yaw_rate_radps: float = Field(default=1.2, gt=0, le=6)
    """Limit when turning."""
    full_throttle_mps2: float = Field(default=4.0, gt=0, le=20)
    """What a full throttle is taken to give."""
    smoothing_m: float = Field(default=1.2, ge=0, le=10)
    """Standard deviation of the Gaussian that smooths the path."""
    lookahead_m: float = Field(default=3.5, gt=0, le=30)
    """The lateral error is measured this far ahead."""
    speed_pid: tuple[float, float, float] = (2.0, 0.4, 0.0)
    """Gains from speed error (m/s) to acceleration (m/s^2)."""
    steering_pid: tuple[float, float, float] = (0.16, 0.005, 0.0)
    """Gains from lateral error (m) to curvature (1/m)."""
    max_path_error_m: float = Field(default=3.0, gt=0, le=20)
    """Stop when the path is farther away than this."""
    timeout_s: float = Field(default=0.35, gt=0, le=10)
    """Stop when odometry, or the scan behind the plan, is older than this."""
    start_armed: bool = False
    """Whether to drive without a call to the `arm` service."""


class Training(Schema):
    max_steps: int = Field(default=5000, ge=0, le=100_000_000)
    """Optimiser steps."""
    batch_size: int = Field(default=8, ge=1, le=4096)
    """Samples in a step, over all ranks."""
    learning_rate: float = Field(default=2e-3, gt=0, le=1)
    """Peak of Adam's warm-up and cosine schedule."""
    path_weight: float = Field(default=0.25, ge=0, le=100)
    """Weight, beside the likelihood, of what the expert's path costs beyond the best."""
    margin: float = Field(default=0.9, ge=0, le=0.99)
    """Share of the cost's floor that training takes off cells away from the expert's path."""
    direction_weight: float = Field(default=1.0, ge=0, le=1000)
    """Weight, within the path term, of the direction of travel. It needs `augment: full`."""
    augment: Literal["none", "quarter_turns", "full"] = "full"
    """`full`: any rotation, bends, other histories, wrong labels, nearer goals, shifted starts."""
    mirror: bool = False
    """Learn from the demonstrations' mirror image, as for the other side of the road."""
    episode_length_m: float = Field(default=150.0, ge=2, le=5000)
    """A longer drive is cut into episodes."""
    checkpoint_every: int = Field(default=500, ge=1, le=100_000_000)
    """Steps between validation and saving."""
    validation_samples: int = Field(default=300, ge=1, le=100_000_000)
    """Samples in each validation."""
    seed: int = Field(default=0, ge=0, le=2**31 - 1)
    """Fixes the first weights and every sample."""
    sparse: bool = True
    """Backpropagate only through patches. For tiny windows one dense batch is faster."""
    device: str = "cpu"
    """The torch device of the networks. Searches run on the CPU."""
    workers: int = Field(default=0, ge=0, le=256)
    """Threads that share a batch. 0: one for each core."""

    @property
    def learns_direction(self) -> bool:
        """Without the oncoming maps of `full`, the edge of the map would be all that is learned."""
        return self.augment == "full" and self.path_weight * self.direction_weight > 0


class Minigrid(Schema):
    empty_cost: float = Field(default=1.0, gt=0, le=1000)
    """What the minigrid expert pays to arrive on an empty tile."""
    lava_cost: float = Field(default=10.0, gt=0, le=1000)
    """The same for lava."""
    lawn_cost: float = Field(default=0.5, gt=0, le=1000)
    """The same for lawn."""
    rays: int = Field(default=72, ge=1, le=3600)
    """The sensor's rays, evenly spaced."""
    range_cells: float = Field(default=3.0, gt=0, le=64)
    """The sensor's range."""


class Settings(Schema):
    topics: Topics = Topics()
    frames: Frames = Frames()
    fusion: FusionSettings = FusionSettings()
    vehicle: Vehicle = Vehicle()
    architecture: ModelSpec = ModelSpec()
    mapping: MapSettings = MapSettings()
    safety: Safety = Safety()
    planning: Planning = Planning()
    following: Following = Following()
    training: Training = Training()
    minigrid: Minigrid = Minigrid()

    def changed(self, changes: Mapping[str, Any], source: object = "settings") -> "Settings":
        """A copy with `changes`, whose keys are dotted: {"planning.motion": "grid"}."""
        content = self.model_dump()
        known = [name for name, _, _ in self.entries()]
        for key, value in changes.items():
            if key not in known:
                raise IrlNavError(f"{source}: unknown key '{key}'. {suggest(key, known)}")
            section, name = key.split(".")
            content[section][name] = value
        return validate(Settings, content, source)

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
        for key in ("frames.rig", "fusion.labels"):  # files are named relative to this one
            if changes.get(key) and (path.parent / str(changes[key])).is_file():
                changes[key] = str((path.parent / changes[key]).absolute())
        settings = settings.changed(changes, path)
    return settings
