"""The watchdog node: brakes when the follower falls silent, and names the nodes that have died.

A vehicle may hold its last command for ever, as the bridge does, and a dead process cannot take
its throttle back. The watchdog also keeps the goals and the emergency stop across restarts.
"""

import math
import time
from typing import Any

from irl_nav.control.follower import Command
from irl_nav.nodes import topics, wire
from irl_nav.nodes.base import FIRST_MESSAGE_S, StackNode
from irl_nav.nodes.health import full_name
from irl_nav.nodes.stop_latch import StopLatch

PERIOD_S = 0.05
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

    node.subscribe("diagnostic_msgs/DiagnosticArray", topics.DIAGNOSTICS, hear, wire.SENSOR_QUEUE)
    node.every(0.5, check, wall=True)


class WatchdogNode(StackNode):
    NAME = "watchdog"

    def setup(self) -> None:
        names = self.settings.topics
        self._heard_at, self._steer = -math.inf, 0.0
        self._latch = StopLatch(self)
        self._latch.announce()
        self._commands = self.publisher(
            wire.COMMAND_TYPES[names.command_type], names.command, wire.QUEUED
        )
        kept = self.publisher("nav_msgs/Path", topics.KEPT_MISSION, wire.LATCHED)
        self.subscribe("nav_msgs/Path", topics.MISSION, kept.publish, wire.LATCHED)
        self.subscribe("std_msgs/Float32", topics.HEARTBEAT, self._on_heartbeat, wire.NEWEST)
        self.every(PERIOD_S, self._check)
        watch_peers(self, [name for name in topics.STACK if name != self.NAME])

    def halt(self) -> None:
        self._brake()

    def _on_heartbeat(self, message: Any) -> None:
        self._heard_at, self._steer = self.now(), message.data if abs(message.data) <= 1 else 0.0

    def _check(self) -> None:
        """A new watchdog waits one timeout for a heartbeat, so that its restart is not felt."""
        now = self.now()
        self._heard_at = min(self._heard_at, now) if self._heard_at > -math.inf else now
        silent = now - self._heard_at > self.settings.following.timeout_s
        self.health.set("follower", "the follower is silent: braking" if silent else "")
        if silent or self._latch.stopped:
            self._brake()

    def _brake(self) -> None:
        command = Command(steer=self._steer)
        self._commands.publish(
            wire.write_command(self.settings.topics.command_type, self.header(), command)
        )
