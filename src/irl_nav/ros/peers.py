"""Notices the nodes that have died."""

import time
from typing import Any

from irl_nav.ros import qos, topics
from irl_nav.ros.health import full_name
from irl_nav.ros.lifecycle import FIRST_MESSAGE_S, StackNode

DEAD_AFTER_S = 2.5
"""On the wall clock, without diagnostics."""


def watch_peers(node: StackNode, names: list[str]) -> None:
    """Makes `node` report each of these nodes whose diagnostics have stopped, or never began."""
    deadlines = dict.fromkeys(
        (full_name(node, name) for name in names), time.monotonic() + 2 * FIRST_MESSAGE_S
    )

    def hear(array: Any) -> None:
        for status in array.status:
            if status.name in deadlines:
                deadlines[status.name] = time.monotonic() + DEAD_AFTER_S

    def check() -> None:
        for name, deadline in deadlines.items():
            node.health.set(name, f"{name} is not running" if time.monotonic() > deadline else "")

    node.subscribe("diagnostic_msgs/DiagnosticArray", topics.DIAGNOSTICS, hear, qos.SENSOR_QUEUE)
    node.every(0.5, check)
