import time

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor

from irl_nav.geometry.pose import Pose
from irl_nav.io import messages
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.inputs import listen_for_poses
from irl_nav.ros.intra_process import IntraProcess
from irl_nav.ros.lifecycle import StackNode

pytestmark = pytest.mark.xdist_group("ros")


class Listener(StackNode):
    NAME = "listener"

    def setup(self):
        self.heard_x = []
        self.locator = listen_for_poses(self, self._on_odometry)

    def _on_odometry(self, message):
        pose = self.locator.world_from_base(messages.seconds(message.header.stamp))
        self.heard_x.append(pose[0, 3])


def test_composed_nodes_share_a_locator_that_either_keeps_current():
    context, bus = rclpy.Context(), IntraProcess(set())
    rclpy.init(args=[], context=context)
    first, second = Listener(bus, context=context), Listener(bus, context=context)
    executor = SingleThreadedExecutor(context=context)
    for node in (first, second):
        node.autostart()
        executor.add_node(node)
    publisher = first.publisher("nav_msgs/Odometry", topics.DEFAULT_ODOMETRY, qos.QUEUED)

    def drive_to(x):
        odometry = messages.write_odometry(
            conversions.make, first.header(x), "base_link", Pose(x, 0)
        )
        deadline = time.monotonic() + 10
        while x not in second.heard_x:
            assert time.monotonic() < deadline
            publisher.publish(odometry)
            executor.spin_once(0.05)

    try:
        drive_to(1.0)
        assert first.locator is second.locator
        assert first.heard_x == second.heard_x
        first.trigger_deactivate()
        drive_to(2.0)
        assert 2.0 not in first.heard_x
    finally:
        first.destroy_node()
        second.destroy_node()
        context.try_shutdown()
