"""Simulated time, read when it is needed.

rclpy runs a callback in every node for every message on /clock, and Gazebo sends a thousand a
second. Here DDS keeps the newest, and nothing runs until a node asks for the time.
"""

from typing import cast

import rclpy
from rclpy.clock import ROSClock
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from rosgraph_msgs.msg import Clock

CLOCK = "/clock"


class SimulatedTime:
    def __init__(self, node: Node) -> None:
        """It takes the place of that node's own reader of the clock."""
        topic = node.resolve_topic_name(CLOCK)
        for own in [each for each in node.subscriptions if each.topic_name == topic]:
            node.destroy_subscription(own)
        self._unspun = rclpy.create_node(
            f"_{node.get_name()}_clock",
            namespace=node.get_namespace(),
            context=node.context,
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._reader = self._unspun.create_subscription(Clock, topic, lambda _: None, newest)
        self._clock = cast(ROSClock, node.get_clock())

    def update(self) -> None:
        """Sets the node's clock, which reads 0 until the first message."""
        with self._reader.handle:
            taken = self._reader.handle.take_message(Clock, False)
        if taken:
            self._clock.set_ros_time_override(Time.from_msg(taken[0].clock))

    def destroy(self) -> None:
        self._unspun.destroy_node()
