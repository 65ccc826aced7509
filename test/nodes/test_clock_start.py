"""Simulated time reads 0 until the first /clock, and discovery may deliver other topics sooner."""

import time
from contextlib import contextmanager

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rosbags.highlevel import AnyReader

from irl_nav.files import PAPER_RIG
from irl_nav.io import messages
from irl_nav.nodes.recorder import RecorderNode
from irl_nav.nodes.watchdog import WatchdogNode
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.lifecycle import StackNode

pytestmark = pytest.mark.xdist_group("ros")
START_S = 500.0
CLOUD = "sensor_msgs/PointCloud2"


class Watcher(StackNode):
    NAME = "watcher"

    def setup(self):
        self.subscribe(CLOUD, topics.LABELLED, lambda _: None, qos.NEWEST, watch=True)


class World:
    def __init__(self, node):
        self.node, self.reports = node, set()
        self.executor = SingleThreadedExecutor(context=node.context)
        self.executor.add_node(node)
        node.subscribe(
            "diagnostic_msgs/DiagnosticArray",
            topics.DIAGNOSTICS,
            lambda array: self.reports.update(status.message for status in array.status),
            qos.QUEUED,
        )
        self.clock = node.publisher("rosgraph_msgs/Clock", "/clock", qos.QUEUED)

    def repeat(self, publisher, message, until=lambda: True):
        """Goes on for long enough that the node's timers fire."""
        began = time.monotonic()
        while time.monotonic() < began + 0.5 or not until():
            assert time.monotonic() < began + 20
            publisher.publish(message)
            for _ in range(5):
                self.executor.spin_once(0.01)

    def send(self, type_name, topic):
        publisher = self.node.publisher(type_name, topic, qos.QUEUED)
        self.repeat(publisher, conversions.make(type_name))

    def tick(self, time_s):
        stamp = messages.write_time(conversions.make, time_s)
        clock = conversions.make("rosgraph_msgs/Clock", clock=stamp)
        self.repeat(self.clock, clock, until=lambda: self.node.now() == pytest.approx(time_s))


@contextmanager
def simulated(kind, parameters=None):
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    given = {"use_sim_time": True} | (parameters or {})
    node = kind(
        parameter_overrides=[Parameter(k, value=v) for k, v in given.items()], context=context
    )
    try:
        node.autostart()
        yield World(node)
        node.halt()
    finally:
        node.destroy_node()
        context.try_shutdown()


@pytest.mark.parametrize(
    "kind, type_name, topic, complaint",
    [
        (Watcher, CLOUD, topics.LABELLED, "no messages on"),
        (WatchdogNode, "std_msgs/Float32", topics.HEARTBEAT, "the follower is silent"),
    ],
)
def test_a_silence_counts_from_the_first_clock(kind, type_name, topic, complaint):
    with simulated(kind) as world:
        world.send(type_name, topic)
        world.tick(START_S)
        assert complaint not in " ".join(world.reports)
        world.tick(START_S + 1)
        assert complaint in " ".join(world.reports)


@pytest.mark.parametrize("start_s", [START_S, 0])
def test_a_bag_starts_with_the_clock_and_loses_nothing_that_came_before(tmp_path, start_s):
    options = {"out": str(tmp_path), "start": True, "frames.rig": str(PAPER_RIG)}
    with simulated(RecorderNode, options) as world:
        world.send(CLOUD, topics.LABELLED)
        world.tick(start_s)
    with AnyReader([tmp_path / "drive_000"]) as bag:
        logged = {(connection.topic, time_ns / 1e9) for connection, time_ns, _ in bag.messages()}
    assert logged == {("/tf_static", start_s), (f"/{topics.LABELLED}", start_s)}


def test_no_callback_runs_for_the_clock_however_fast_it_ticks():
    with simulated(Watcher) as world:
        world.tick(START_S)
        assert "/clock" not in [each.topic_name for each in world.node.subscriptions]
        for tick in range(1, 1001):
            stamp = messages.write_time(conversions.make, START_S + tick / 1000)
            world.clock.publish(conversions.make("rosgraph_msgs/Clock", clock=stamp))
        deadline = time.monotonic() + 10
        while world.node.now() < START_S + 1 and time.monotonic() < deadline:
            world.clock.publish(conversions.make("rosgraph_msgs/Clock", clock=stamp))
        assert world.node.now() == pytest.approx(START_S + 1, abs=1e-6)
        assert not world.node.set_parameters([Parameter("use_sim_time", value=False)])[0].successful
