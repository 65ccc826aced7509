"""Small ROS messages to and from plain values.

Readers take any object with the message's fields, and writers take a `Make`, so the same code
serves rclpy's messages on DDS and rosbags' in files.
"""

from typing import Any, Protocol

import numpy as np

from irl_nav.geometry.pose import Array, Pose, quaternion, rigid


class Make(Protocol):
    def __call__(self, type_name: str, /, **fields: Any) -> Any:
        """A message of a type such as 'std_msgs/Header'. Numeric arrays are given as numpy's."""


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec * 1e-9)


def write_time(make: Make, stamp_s: float) -> Any:
    sec, nanosec = divmod(round(stamp_s * 1e9), 10**9)
    return make("builtin_interfaces/Time", sec=sec, nanosec=nanosec)


def write_header(make: Make, stamp_s: float, frame: str) -> Any:
    return make("std_msgs/Header", stamp=write_time(make, stamp_s), frame_id=frame)


def xyz(vector: Any) -> tuple[float, float, float]:
    return vector.x, vector.y, vector.z


def read_pose(pose: Any) -> Array:
    return rigid(xyz(pose.position), (*xyz(pose.orientation), pose.orientation.w))


def read_transform(transform: Any) -> Array:
    return rigid(xyz(transform.translation), (*xyz(transform.rotation), transform.rotation.w))


def write_vector(
    make: Make, x: float = 0, y: float = 0, z: float = 0, kind: str = "Vector3"
) -> Any:
    return make(f"geometry_msgs/{kind}", x=float(x), y=float(y), z=float(z))


def _write_quaternion(make: Make, xyzw: Array) -> Any:
    return make("geometry_msgs/Quaternion", **dict(zip("xyzw", xyzw.tolist(), strict=True)))


def write_pose(make: Make, pose: Pose) -> Any:
    turn = np.array([0, 0, np.sin(pose.yaw / 2), np.cos(pose.yaw / 2)])
    position = write_vector(make, pose.x, pose.y, kind="Point")
    return make("geometry_msgs/Pose", position=position, orientation=_write_quaternion(make, turn))


def write_twist(make: Make, speed_mps: float, yaw_rate_radps: float) -> Any:
    linear = write_vector(make, x=speed_mps)
    angular = write_vector(make, z=yaw_rate_radps)
    return make("geometry_msgs/Twist", linear=linear, angular=angular)


def write_odometry(
    make: Make, header: Any, child: str, pose: Pose, speed_mps: float = 0, yaw_rate_radps: float = 0
) -> Any:
    twist = write_twist(make, speed_mps, yaw_rate_radps)
    return make(
        "nav_msgs/Odometry",
        header=header,
        child_frame_id=child,
        pose=make(
            "geometry_msgs/PoseWithCovariance", pose=write_pose(make, pose), covariance=np.zeros(36)
        ),
        twist=make("geometry_msgs/TwistWithCovariance", twist=twist, covariance=np.zeros(36)),
    )


def write_tf(make: Make, header: Any, child: str, parent_from_child: Array) -> Any:
    """A TFMessage with one transform, as the bridge sends them."""
    transform = make(
        "geometry_msgs/Transform",
        translation=write_vector(make, *parent_from_child[:3, 3]),
        rotation=_write_quaternion(make, quaternion(parent_from_child)),
    )
    stamped = make(
        "geometry_msgs/TransformStamped", header=header, child_frame_id=child, transform=transform
    )
    return make("tf2_msgs/TFMessage", transforms=[stamped])
