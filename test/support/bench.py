"""A running multi-process stack around a simulator node that the test can tamper with."""

import dataclasses
import os
import time
from contextlib import contextmanager

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

from irl_nav.control.command import ARC_MPS
from irl_nav.launching import graph
from irl_nav.launching.processes import Processes
from irl_nav.nodes.simulator import SimulatorNode
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import OK

PATIENCE_S = 40
START_UP_S = 200
"""The first start compiles the kernels."""
STANDOFF_PATIENCE_S = 120
"""Simulated. The stack waits for `tracking.patience_s`, backs out, and then waits for a gap."""
FREE_TICK_S = 0.25
"""A free clock is slower than the wall's, so that a busy machine does not make the nodes late."""
COMPOSED = bool(os.environ.get("IRL_NAV_TEST_COMPOSED"))
"""Whether the fault tests run on composed nodes."""


def process_of(node):
    return graph.COMPOSED if COMPOSED and node in graph.COMPOSED_NODES else node


class Bench(SimulatorNode):
    sensor_qos = None

    def __init__(self, parameters, **arguments):
        super().__init__(
            parameter_overrides=[Parameter(k, value=v) for k, v in parameters.items()], **arguments
        )
        self.silenced, self.clock_offset_s, self.pose_offset_m, self.paused = (), 1000.0, 0.0, False
        self.commands, self.commands_by_tick, self.problems = [], [[]], {}
        self.free_running = False
        """Whether ticks keep to the wall clock, and wait for no command."""
        self.runner = SingleThreadedExecutor(context=self.context)
        self.runner.add_node(self)

    def setup(self):
        super().setup()
        sense = self.simulator.sense

        def displaced():
            readings = sense()
            return dataclasses.replace(
                readings, pose=readings.pose._replace(x=readings.pose.x + self.pose_offset_m)
            )

        self.simulator.sense = displaced
        self.subscribe(
            "diagnostic_msgs/DiagnosticArray", topics.DIAGNOSTICS, self._on_diagnostics, qos.TF
        )

    def publisher(self, type_name, topic, profile):
        is_sensor = topic.startswith("/carla/")
        return super().publisher(
            type_name, topic, self.sensor_qos if is_sensor and self.sensor_qos else profile
        )

    def _on_diagnostics(self, array):
        self.problems |= {
            status.name: "" if status.level == OK else status.message for status in array.status
        }

    def stamp(self):
        return super().stamp() + self.clock_offset_s

    def messages(self):
        return [
            (t, m) for t, m in super().messages() if not any(word in t for word in self.silenced)
        ]

    def _waits_for_commands(self):
        return super()._waits_for_commands() and not self.free_running

    def _tick_if_due(self):
        too_soon = self.free_running and time.monotonic() < self._published_at + FREE_TICK_S
        if not self.paused and not too_soon:
            super()._tick_if_due()

    def _tick(self):
        self.commands_by_tick.append([])
        super()._tick()

    def on_command(self, message):
        super().on_command(message)
        self.commands.append(message)
        self.commands_by_tick[-1].append(message)

    @property
    def speed(self):
        return self.simulator.vehicle.speed

    @property
    def braking(self):
        last = self.commands[-1]
        if hasattr(last, "brake"):
            return (last.brake, last.throttle) == (1, 0)
        return getattr(last, "twist", last).linear.x in (0, ARC_MPS, -ARC_MPS)

    def until(self, condition):
        """Returns the simulated seconds that it took."""
        began, deadline = (
            self.simulator.time_s,
            max(time.monotonic() + PATIENCE_S, self._started_at + START_UP_S * (not self._status)),
        )
        while not condition():
            assert time.monotonic() < deadline, (
                f"timed out; status '{self._status}', problems {self.problems}, exit codes "
                f"{ {name: process.poll() for name, process in self.processes.running.items()} }"
            )
            self.runner.spin_once(0.05)
        return self.simulator.time_s - began

    def repeat(self, action, until):
        """Acts once a second until the condition holds: what is sent before discovery is lost."""
        due = 0.0

        def act_and_check():
            nonlocal due
            if time.monotonic() > due:
                action()
                due = time.monotonic() + 1
            return until()

        self.until(act_and_check)

    def run_for(self, seconds):
        end = self.simulator.time_s + seconds
        self.until(lambda: self.simulator.time_s >= end)

    def until_driving(self):
        """A standoff in traffic lasts for simulated seconds, however slow the machine is."""

        def driving():
            return self.speed > 1.5 and not self.braking

        end_s = self.simulator.time_s + (STANDOFF_PATIENCE_S if self.simulator.actors else 0)
        while not driving() and (now_s := self.simulator.time_s) < end_s:
            self.until(lambda: driving() or self.simulator.time_s > now_s)
        self.until(driving)

    def until_stopped(self):
        """Without waiting, on each tick, for a plan that will not come."""
        self.free_running = True
        self.until(lambda: self.speed == 0)
        self.free_running = False

    def until_reported(self, words):
        self.until(lambda: words in " ".join(self.problems.values()))

    def until_status(self, words):
        self.until(lambda: words in self._status)

    def writers_of(self, topic, count=1):
        """Waits for that many. Each pair of processes finds each other in its own time, so the
        stack may drive for seconds before the bench has discovered all of it."""
        self.until(lambda: len(self.get_publishers_info_by_topic(topic)) >= count)
        return self.get_publishers_info_by_topic(topic)

    def reader_of(self, topic, node):
        """That node's subscription, once the bench has discovered it."""

        def readers():
            return [r for r in self.get_subscriptions_info_by_topic(topic) if r.node_name == node]

        self.until(readers)
        (reader,) = readers()
        return reader

    def call(self, kind, name, **fields):
        client = self.create_client(kind, name)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        self.destroy_client(client)
        return future.result()

    def send(self, type_name, topic, message, profile=qos.QUEUED):
        """Publishes once, when the stack is sure to hear."""
        publisher = self.publisher(type_name, topic, profile)
        self.until(publisher.get_subscription_count)
        settled = time.monotonic() + 0.3
        self.until(lambda: time.monotonic() > settled)
        publisher.publish(message)

    def receive(self, type_name, topic, profile=qos.NEWEST):
        received = []
        subscription = self.create_subscription(
            conversions.message_type(type_name), topic, received.append, profile
        )
        self.until(lambda: received)
        self.destroy_subscription(subscription)
        return received[0]


@contextmanager
def running(nodes, simulator, log, kind=Bench, **arguments):
    """Yields the bench. Its `processes` are the nodes, and `log()` is what they have printed."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    with log.open("w") as file, Processes(nodes, {}, file) as processes:
        bench = kind(
            simulator.parameters | {"real_time_factor": 20.0}, context=context, **arguments
        )
        bench.processes, bench.log = processes, log.read_text
        try:
            bench.autostart()
            yield bench
        finally:
            print(log.read_text())
            bench.destroy_node()
            context.try_shutdown()
