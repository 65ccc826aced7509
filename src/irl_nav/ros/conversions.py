"""rclpy's messages: finding their types, and making commands, paths and goals."""

import array
import importlib
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from rclpy.serialization import deserialize_message
from rosbags.serde import SerdeError

from irl_nav.control.command import ARC_MPS, Command
from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, Goal, Pose
from irl_nav.io import messages
from irl_nav.io.messages import Make, typestore
from irl_nav.io.messages.clouds import read_records, write_records
from irl_nav.settings import Vehicle

TRAJECTORY_FIELDS = ("x", "y", "yaw", "speed")
OBSTACLE_FIELDS = ("x", "y")


@cache
def message_type(name: str) -> Any:
    package, _, kind = name.partition("/")
    try:
        return getattr(importlib.import_module(f"{package}.msg"), kind)
    except (ImportError, AttributeError):
        raise IrlNavError(
            f"{name} needs the ROS package {package}, which is not installed or is too old."
        ) from None


@cache
def installed(name: str) -> bool:
    try:
        message_type(name)
    except IrlNavError:
        return False
    return True


def make(type_name: str, /, **fields: Any) -> Any:
    """The `Make` for rclpy. Given anything but an array.array, Humble checks every byte."""
    for name, value in fields.items():
        if isinstance(value, np.ndarray) and name in ("data", "d"):
            fields[name] = array.array(value.dtype.char)
            fields[name].frombytes(value.view(np.uint8))
    return message_type(type_name)(**fields)


def from_bytes(type_name: str, serialised: bytes) -> Any:
    """The message that a raw subscription got."""
    return deserialize_message(serialised, message_type(type_name))


def plain_from_bytes(type_name: str, serialised: bytes) -> Any:
    """The same as a bag gives it: with the same fields, and arrays that are views of the bytes.
    That is several times quicker to make than rclpy's message, but it cannot be published."""
    try:
        kind = type_name.replace("/", "/msg/")
        return typestore.TYPES.deserialize_cdr(memoryview(serialised), kind)
    except SerdeError:  # a middleware that pads or encodes in its own way
        return from_bytes(type_name, serialised)


def image_type(topic: str) -> str:
    return "sensor_msgs/CompressedImage" if topic.endswith("/compressed") else "sensor_msgs/Image"


def _twist(_: Any, command: Command, _vehicle: Vehicle) -> Any:
    return messages.write_twist(make, command.speed_mps, command.yaw_rate_radps)


def _twist_stamped(header: Any, command: Command, vehicle: Vehicle) -> Any:
    return make(
        COMMAND_TYPES["twist_stamped"], header=header, twist=_twist(header, command, vehicle)
    )


def _pedals(header: Any, command: Command, vehicle: Vehicle) -> Any:
    pedals = {name: float(getattr(command, name)) for name in ("throttle", "steer", "brake")}
    return make(COMMAND_TYPES["carla"], header=header, reverse=command.reverse, **pedals)


def _ackermann(header: Any, command: Command, vehicle: Vehicle) -> Any:
    """It holds the wheels' angle by itself, so a stop needs no crawl along the arc."""
    stops = command.brake == 1 and abs(command.speed_mps) <= ARC_MPS
    angle_rad, speed_mps = -command.steer * vehicle.max_steer_rad, command.speed_mps * (not stops)
    drive = make(
        "ackermann_msgs/AckermannDrive", steering_angle=float(angle_rad), speed=float(speed_mps)
    )
    return make(COMMAND_TYPES["ackermann"], header=header, drive=drive)


class CommandType(NamedTuple):
    type_name: str
    write: Callable[[Any, Command, Vehicle], Any]
    """From a header, a command and the vehicle."""
    has_steering: bool = False
    """Whether the message holds the wheels' angle even at no speed."""


COMMANDS = {
    "twist": CommandType("geometry_msgs/Twist", _twist),
    "twist_stamped": CommandType("geometry_msgs/TwistStamped", _twist_stamped),
    "ackermann": CommandType("ackermann_msgs/AckermannDriveStamped", _ackermann, has_steering=True),
    "carla": CommandType("carla_msgs/CarlaEgoVehicleControl", _pedals, has_steering=True),
}


def command_kind(setting: str) -> str:
    """The row that `topics.command_type` stands for while the topic has no reader."""
    return "twist" if setting == "auto" else setting


COMMAND_TYPES = {name: COMMANDS[command_kind(name)].type_name for name in ("auto", *COMMANDS)}


def write_path(header: Any, poses: Array | Sequence[Goal | Pose], make: Make = make) -> Any:
    """A Path. A goal with no heading gets the zero quaternion."""
    stamped = []
    for x, y, yaw in poses.tolist() if isinstance(poses, np.ndarray) else poses:
        z, w = (0.0, 0.0) if yaw is None else (math.sin(yaw / 2), math.cos(yaw / 2))
        pose = make(
            "geometry_msgs/Pose",
            position=messages.write_vector(make, x, y, kind="Point"),
            orientation=make("geometry_msgs/Quaternion", x=0.0, y=0.0, z=z, w=w),
        )
        stamped.append(make("geometry_msgs/PoseStamped", header=header, pose=pose))
    return make("nav_msgs/Path", header=header, poses=stamped)


def read_path(path: Any) -> Array:
    """[n, 3] poses."""
    rows = [
        (p.position.x, p.position.y, p.orientation.z, p.orientation.w)
        for p in (s.pose for s in path.poses)
    ]
    x, y, z, w = np.reshape(rows, (-1, 4)).T
    return np.column_stack([x, y, 2 * np.arctan2(z, w)])


def write_table(header: Any, names: tuple[str, ...], table: Array, make: Make = make) -> Any:
    """Rows of numbers as a PointCloud2, with a float64 field for each column."""
    rows = np.ascontiguousarray(table, "<f8").reshape(-1, len(names))
    return write_records(make, header, rows.view([(name, "<f8") for name in names])[:, 0])


def read_table(message: Any, names: tuple[str, ...]) -> Array:
    records = read_records(message)
    if not set(names) <= set(records.dtype.names or ()):
        raise IrlNavError(f"expected points with {', '.join(names)}; found {records.dtype}.")
    return np.column_stack([records[name] for name in names]).astype(float)


def read_goal(pose: Any, world_from_frame: Array) -> Goal:
    if any((*messages.xyz(pose.orientation), pose.orientation.w)):
        return Goal(*Pose.from_matrix(world_from_frame @ messages.read_pose(pose)))
    x, y, _, _ = world_from_frame @ (*messages.xyz(pose.position), 1)
    return Goal(float(x), float(y))
