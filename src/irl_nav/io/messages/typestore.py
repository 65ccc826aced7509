"""The standard message types, as `rosbags` reads and writes them without ROS."""

from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

COLLISION = "carla_msgs/CarlaCollisionEvent"
_COLLISION_FIELDS = """std_msgs/Header header
uint32 other_actor_id
geometry_msgs/Vector3 normal_impulse
"""
TYPES = get_typestore(Stores.ROS2_JAZZY)
TYPES.register(get_types_from_msg(_COLLISION_FIELDS, COLLISION.replace("/", "/msg/")))


def make(type_name: str, /, **fields: Any) -> Any:
    """The `Make` for these types."""
    return TYPES.types[type_name.replace("/", "/msg/")](**fields)


def to_bytes(message: Any) -> bytes:
    """As DDS carries it. The message's parts, such as its header, may be rclpy's."""
    return bytes(TYPES.serialize_cdr(message, message.__msgtype__))
