"""The sensor rig, read from carla_spawn_objects' objects.json."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, Field
from scipy.spatial.transform import Rotation

from irl_nav.errors import IrlNavError
from irl_nav.files import read_mapping
from irl_nav.geometry.pose import BODY_FROM_OPTICAL, Array, rigid
from irl_nav.limits import MAX_IMAGE_PIXELS, MAX_POINTS
from irl_nav.perception.camera import Camera
from irl_nav.schema import Schema, validate

OVERRIDE_TOPIC = "vehicle_control_manual_override"
AUTOPILOT_TOPIC, COLLISION_TOPIC, CONTROL, VIEW = (
    "enable_autopilot",
    "collision",
    "control",
    "rgb_view",
)
"""Under the vehicle's own prefix. The last three are the ids of objects in its rig."""


class _SpawnPoint(Schema):
    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0


class Sensor(BaseModel):
    """A sensor's entry, with CARLA's defaults. Attributes that only CARLA reads pass unchecked."""

    type: str
    id: str
    spawn_point: _SpawnPoint = _SpawnPoint()
    range: float = Field(default=10.0, gt=0, le=300)
    channels: int = Field(default=32, ge=1, le=512)
    points_per_second: int = Field(default=56_000, ge=1, le=10 * MAX_POINTS)
    upper_fov: float = Field(default=10.0, gt=-90, lt=90)
    lower_fov: float = Field(default=-30.0, gt=-90, lt=90)
    rotation_frequency: float = Field(default=10.0, gt=0)
    image_size_x: int = Field(default=800, ge=1, le=int(MAX_IMAGE_PIXELS**0.5))
    image_size_y: int = Field(default=600, ge=1, le=int(MAX_IMAGE_PIXELS**0.5))
    fov: float = Field(default=90.0, gt=0, lt=180)

    @property
    def base_from_sensor(self) -> Array:
        """The mount, as the bridge publishes it: a camera's frame is optical."""
        at = self.spawn_point
        turn = Rotation.from_euler("xyz", (at.roll, at.pitch, at.yaw), degrees=True)
        mount = rigid((at.x, at.y, at.z), turn.as_quat())
        return mount @ BODY_FROM_OPTICAL if self.type.startswith("sensor.camera.") else mount

    @property
    def takes_photos(self) -> bool:
        return self.type == "sensor.camera.rgb"

    @property
    def camera(self) -> Camera:
        return Camera.from_fov(self.image_size_x, self.image_size_y, self.fov)


class _Object(BaseModel):
    type: str
    id: str
    sensors: list[Sensor] = []


class _ObjectsFile(BaseModel):
    objects: list[_Object]


@dataclass(frozen=True)
class Rig:
    vehicle: str
    lidar: Sensor
    cameras: tuple[Sensor, ...]
    """The segmentation cameras or, if there are none, the colour cameras."""

    def frame(self, sensor: Sensor) -> str:
        return f"{self.vehicle}/{sensor.id}"

    def topic(self, name: str) -> str:
        return f"/carla/{self.vehicle}/{name}"

    def mounts(self) -> dict[str, Array]:
        """`base_from_sensor` for each sensor's frame."""
        return {self.frame(s): s.base_from_sensor for s in (self.lidar, *self.cameras)}

    def topics(self) -> dict[str, Any]:
        """The settings that connect the stack to this rig through the bridge."""
        return {
            "topics.lidar": self.topic(self.lidar.id),
            "topics.odometry": self.topic("odometry"),
            "topics.cameras": [self.topic(f"{camera.id}/image") for camera in self.cameras],
        }


def load_rig(path: Path) -> Rig:
    objects = validate(_ObjectsFile, read_mapping(path), path).objects
    vehicle = next((entry for entry in objects if entry.type.startswith("vehicle.")), None)
    sensors = vehicle.sensors if vehicle else []
    lidars = [sensor for sensor in sensors if sensor.type.startswith("sensor.lidar.")]
    if vehicle is None or not lidars:
        raise IrlNavError(f"{path}: found no 'vehicle.*' object with a 'sensor.lidar.*' sensor.")
    cameras = [sensor for sensor in sensors if sensor.type == "sensor.camera.semantic_segmentation"]
    cameras = cameras or [sensor for sensor in sensors if sensor.takes_photos]
    return Rig(vehicle.id, lidars[0], tuple(cameras))


def chase_camera(length_m: float, columns: int) -> dict[str, Any]:
    """The entry of the camera behind the vehicle, under the id that carla_manual_control shows."""
    place = {
        "x": round(-1.5 * length_m, 2),
        "y": 0.0,
        "z": round(0.75 * length_m, 2),
        "pitch": 14.0,
    }
    size = {"image_size_x": columns, "image_size_y": 3 * columns // 4}
    return {"type": "sensor.camera.rgb", "id": VIEW, "spawn_point": place, "fov": 90.0} | size


def to_spawn(path: Path, length_m: float, by_hand: bool, with_view: bool) -> dict[str, Any]:
    """The file's content, with what it lacks for the signals, and for teaching by hand."""
    load_rig(path)
    content = dict(read_mapping(path))
    objects = content["objects"]
    sensors = next(entry for entry in objects if entry["type"].startswith("vehicle."))["sensors"]
    needed = [
        (objects, {"type": "sensor.pseudo.opendrive_map", "id": "map"}),
        (objects, {"type": "sensor.pseudo.traffic_lights", "id": "traffic_lights"}),
        *[(sensors, {"type": "actor.pseudo.control", "id": CONTROL})] * by_hand,
        *[(sensors, {"type": "sensor.other.collision", "id": COLLISION_TOPIC})] * by_hand,
        *[(sensors, chase_camera(length_m, 800))] * with_view,
    ]
    for entries, entry in needed:
        if all(other["id"] != entry["id"] for other in entries):
            entries.append(entry)
    return content
