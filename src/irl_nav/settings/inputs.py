"""Where the data comes from: topics, frames and labels."""

from typing import Literal

from pydantic import Field

from irl_nav.schema import Schema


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
