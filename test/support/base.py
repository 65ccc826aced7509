"""A base on real time, with odometry, a planner and a mapper, around the follower and watchdog."""

import math
import time
from contextlib import contextmanager

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from std_srvs.srv import SetBool

from irl_nav.control.command import ARC_MPS
from irl_nav.geometry.pose import Pose
from irl_nav.io import messages
from irl_nav.launching.graph import NodeSpec
from irl_nav.launching.processes import Processes
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import OK
from irl_nav.safety.monitor import arc_poses
from irl_nav.settings import Settings

PARAMETERS = {
    "topics.command_type": "twist",
    "following.start_armed": True,
    "following.max_speed_mps": 3.0,
    "following.timeout_s": 0.6,
}
"""The type is as older settings files give it. The timeout allows for a busy machine."""


class Base(Node):
    """It rolls at `speed_mps` along `curvature_per_m`, whatever it is told, and plans that arc."""

    def __init__(self, context):
        super().__init__("base", context=context)
        self.runner = SingleThreadedExecutor(context=context)
        self.runner.add_node(self)
        self.pose, self.speed_mps, self.curvature_per_m = Pose(0.0, 0.0), 2.0, 0.0
        self.obstacles, self.clock_step_s, self.spoil = None, 0.0, lambda odometry: None
        self.heard, self.problems, self.silenced = [], {}, ()
        self._outputs, self._reader, self._moved_at = {}, None, time.monotonic()
        kind = conversions.message_type("diagnostic_msgs/DiagnosticArray")
        self.create_subscription(kind, topics.DIAGNOSTICS, self._on_diagnostics, qos.TF)
        self.create_timer(0.05, self._tick)

    def read(self, type_name):
        if self._reader:
            self.destroy_subscription(self._reader)
        kind = conversions.message_type(type_name)
        self.heard.clear()
        self._reader = self.create_subscription(
            kind, "cmd_vel", lambda m: self.heard.append(getattr(m, "twist", m)), qos.TF
        )

    def _on_diagnostics(self, array):
        self.problems |= {s.name: "" if s.level == OK else s.message for s in array.status}

    def _tick(self):
        before, self._moved_at = self._moved_at, time.monotonic()
        self.pose = Pose(*self.ahead(self.speed_mps * (self._moved_at - before))[-1].tolist())
        header = messages.write_header(conversions.make, time.time() + self.clock_step_s, "map")
        odometry = messages.write_odometry(conversions.make, header, "base_link", self.pose)
        odometry.twist.twist.linear.x = self.speed_mps
        self.spoil(odometry)
        self._publish(topics.DEFAULT_ODOMETRY, odometry)
        if self.obstacles:
            table = conversions.write_table(header, ("x", "y"), np.array(self.obstacles()))
            self._publish(topics.OBSTACLES, table)
        self._publish(topics.PATH, conversions.write_path(header, self.ahead(20)[::6]))

    def ahead(self, length_m):
        return arc_poses(self.pose, self.curvature_per_m, length_m, Settings().vehicle)

    def _publish(self, topic, message):
        if topic not in self._outputs:
            self._outputs[topic] = self.create_publisher(type(message), topic, qos.QUEUED)
        if topic not in self.silenced:
            self._outputs[topic].publish(message)

    def until(self, condition, patience_s=20):
        """Returns the seconds that it took."""
        began = time.monotonic()
        while not condition():
            assert time.monotonic() < began + patience_s, (self.problems, self.heard[-1:])
            self.runner.spin_once(0.02)
        return time.monotonic() - began

    def commands_in(self, seconds):
        first, end = len(self.heard), time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)
        return self.heard[first:]

    def until_driven(self):
        self.heard.clear()
        self.until(lambda: self.heard and self.heard[-1].linear.x > 0.5)

    def until_braked(self):
        self.heard.clear()
        return self.until(lambda: self.heard and is_brake(self.heard[-1]))

    def until_reported(self, words, node="/follower"):
        self.problems.clear()
        self.until(lambda: words in self.problems.get(node, ""))
        return self.problems[node]

    def call(self, service, data):
        client = self.create_client(SetBool, service)
        self.until(client.service_is_ready)
        future = client.call_async(SetBool.Request(data=data))
        self.until(future.done)
        self.destroy_client(client)
        return future.result()


def is_brake(twist):
    return math.fabs(twist.linear.x) <= ARC_MPS


@contextmanager
def another_context():
    """Fast DDS lets a context have one type for each topic."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    try:
        yield context
    finally:
        context.try_shutdown()


@contextmanager
def following(environment):
    nodes = [NodeSpec(name, PARAMETERS) for name in ("follower", "watchdog")]
    with another_context() as context, Processes(nodes, environment) as processes:
        base = Base(context)
        base.processes = processes.running
        try:
            yield base
        finally:
            base.destroy_node()
