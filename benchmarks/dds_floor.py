"""What DDS and rclpy alone add to a scan's latency. Prints one line of JSON.

    python benchmarks/dds_floor.py [--deserialise]

It is `live.py --composed` with two relays in the place of the stack. The first takes the sensors'
messages as bytes and reads none of them. After the last image it sends an empty trajectory, which
the second answers with a command. No stack with a separate follower can add less than they do.
"""

import argparse
import json
import multiprocessing
import os
import time
from typing import Any

import numpy as np
import rclpy
from live import TimedSimulator
from rclpy.parameter import Parameter

from irl_nav.files import DEMO_ROUTES, DEMO_TOWN
from irl_nav.launching import graph
from irl_nav.launching.processes import private_domain
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.executors import quickest_executor

TICKS = 300
WORK_S = 0.015
"""The first relay keeps its core busy for this long, as the stack does. That is not counted."""
Topic = tuple[Any, str]
"""A message type and a name."""


def relay(
    name: str, inputs: list[Topic], trigger: str, output: Topic, work_s: float, raw: bool
) -> None:
    rclpy.init(args=[])
    node, message = rclpy.create_node(name), output[0]()
    publisher = node.create_publisher(*output, qos.QUEUED)

    def answer(_: Any) -> None:
        until = time.monotonic() + work_s
        while time.monotonic() < until:
            pass
        publisher.publish(message)

    for kind, topic in inputs:
        callback = answer if topic == trigger else lambda _: None
        node.create_subscription(kind, topic, callback, qos.QUEUED, raw=raw)
    executor = quickest_executor()
    executor.add_node(node)
    while True:
        executor.spin_once(0.2)


def measure(raw: bool) -> dict[str, float]:
    spec = graph.simulator(
        graph.bridge_parameters([]), DEMO_TOWN, DEMO_ROUTES, 0, real_time_factor=100.0
    )
    rclpy.init(args=[])
    node = TimedSimulator(
        parameter_overrides=[Parameter(k, value=v) for k, v in spec.parameters.items()]
    )
    node.autostart()
    node._goal_sent_at = 0.0  # starts the timing
    names = node.settings.topics
    sensors = list(dict.fromkeys((type(message), topic) for topic, message in node.messages()))
    poses = [(kind, topic) for kind, topic in sensors if topic in ("/tf", names.odometry)]
    trajectory = conversions.message_type("sensor_msgs/PointCloud2"), topics.TRAJECTORY
    command = conversions.message_type(conversions.COMMAND_TYPES[names.command_type]), names.command
    relays = [
        multiprocessing.get_context("spawn").Process(target=relay, args=arguments, daemon=True)
        for arguments in (
            ("composed", sensors, names.cameras[-1], trajectory, WORK_S, raw),
            ("follower", [*poses, trajectory], topics.TRAJECTORY, command, 0.0, raw),
        )
    ]
    for process in relays:
        process.start()
    executor = quickest_executor()
    executor.add_node(node)
    while len(node.latencies_ms) < TICKS:
        executor.spin_once(0.1)
    for process in relays:
        process.kill()
    rclpy.shutdown()
    return {"added_ms": round(float(np.median(node.latencies_ms)) - 1000 * WORK_S, 1)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "--deserialise", action="store_true", help="Let rclpy make messages of the bytes, as usual."
    )
    args = parser.parse_args()
    with private_domain() as environment:
        os.environ.update(environment)
        print(json.dumps(measure(raw=not args.deserialise)))
