"""Where the data comes from: topics, frames and labels."""

from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from irl_nav.limits import MAX_CAMERAS, MAX_LIDARS
from irl_nav.schema import Schema

Side = Annotated[int, Field(ge=0, le=8000)]
Positive = Annotated[float, Field(gt=0)]


class Topics(Schema):
    lidar: str = ""
    """PointCloud2 input. Empty: `points` for a node; found by type in a bag."""
    more_lidars: tuple[str, ...] = Field(default=(), max_length=MAX_LIDARS - 1)
    """Other LiDARs, whose points join each scan of `topics.lidar`."""
    odometry: str = ""
    """Odometry input. Empty: `odom`, or found in a bag; TF then wins where the two differ."""
    cameras: tuple[str, ...] = Field(default=(), max_length=MAX_CAMERAS)
    """Topics of masks or, with `segmenter.model`, of photos. Found by content in a bag."""
    camera_infos: tuple[str, ...] = Field(default=(), max_length=MAX_CAMERAS)
    """The CameraInfo topic of each of `topics.cameras`. Empty: found by frame and by name."""
    manual_override: str = ""
    """A Bool, true while a person drives. Found by name in a bag. `none`: one always does."""
    command: str = "cmd_vel"
    """Where the vehicle's commands go."""
    command_type: Literal["auto", "twist", "twist_stamped", "ackermann", "carla"] = "auto"
    """What is sent until the topic has a reader, whose type then wins. `auto`: Twist until then."""

    @model_validator(mode="before")
    @classmethod
    def _split_a_list_of_lidars(cls, given: Any) -> Any:
        listed = given.get("lidar") if isinstance(given, dict) else None
        if isinstance(listed, list | tuple) and listed:
            return given | {"lidar": listed[0], "more_lidars": listed[1:]}
        return given

    @model_validator(mode="after")
    def _each_camera_has_an_info(self) -> "Topics":
        if self.camera_infos and len(self.camera_infos) != len(self.cameras):
            raise ValueError("camera_infos needs one topic for each of cameras, in their order.")
        return self

    @property
    def clouds(self) -> tuple[str, ...]:
        """Every LiDAR that is named, the leading one first."""
        return tuple(dict.fromkeys(filter(None, (self.lidar, *self.more_lidars))))


class Frames(Schema):
    world: str = "map"
    """The fixed frame of maps, goals and paths."""
    base: str = ""
    """The vehicle's frame: x forward, z up. Empty: `base_link`, else the odometry's child frame."""
    rig: str = ""
    """An objects.json whose sensor mounts are used where TF has none."""


class FusionSettings(Schema):
    labels: str = ""
    """A built-in label scheme or a YAML file. Palette colours need none; label ids do."""
    label_field: str = ""
    """The cloud's field of labels, colours or probabilities. Empty: found by name."""
    camera_axes: Literal["auto", "optical", "body"] = "auto"
    """Whether camera frames are z-forward or x-forward. `auto`: x-forward if z points up."""
    lens: Literal["auto", "raw", "rectified"] = "auto"
    """Whether the images are rectified. `auto`: if `rect` or `undistorted` is in their topic."""
    mask_fit: Literal["auto", "stretch", "crop", "letterbox"] = "auto"
    """How a mask of another shape was made from the photo. `auto`: stretched, with a warning."""
    max_image_age_s: float = Field(default=0.15, ge=0, le=2)
    """An image further from a scan does not label it. The default grows for a slow camera."""
    lidar_offset_s: float = Field(default=0.0, ge=-1e10, le=1e10)
    """Added to the LiDARs' stamps, to put them on the poses' clock. 0: by when they arrive."""
    camera_offset_s: float = Field(default=0.0, ge=-1e10, le=1e10)
    """The same for the cameras."""
    deskew: Literal["auto", "always", "never"] = "auto"
    """Whether to move each point by its own time. `auto`: unless the cloud is deskewed already."""
    voxel_m: float = Field(default=0.2, ge=0, le=2)
    """One point, with the majority label, is kept for each voxel this wide. 0 keeps all."""
    sequence_period_s: float = Field(default=0.1, gt=0, le=10)
    """The time from scan to scan in a KITTI-style sequence that gives no times."""


class SegmenterSettings(Schema):
    model: str = ""
    """An ONNX network that labels photos, in the scheme `fusion.labels`. Empty: none."""
    size: tuple[Side, Side] = (0, 0)
    """The width and height that photos are resized to. 0: the network's own, else the photo's."""
    mean: tuple[float, float, float] = (0.485, 0.456, 0.406)
    """Taken off each of the network's input channels, on a scale of 0 to 1."""
    std: tuple[Positive, Positive, Positive] = (0.229, 0.224, 0.225)
    """Each channel is then divided by this."""
    channels: Literal["rgb", "bgr"] = "rgb"
    """The order of the network's input channels."""
    output: str = ""
    """The network's output of class scores or ids. Empty: its first."""
    threads: int = Field(default=1, ge=0, le=256)
    """For the network on a CPU. 0: one for each core."""
