"""The watchdog node: brakes when the follower falls silent, and names the nodes that have died.

A vehicle may hold its last command for ever, as the bridge does, and a dead process cannot take
its throttle back. The watchdog also keeps the goals and the emergency stop across restarts.
"""

from typing import Any

from irl_nav.control.command import Command
from irl_nav.launching.graph import STACK
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.lockstep import PERIOD_S, Lockstep
from irl_nav.ros.peers import watch_peers
from irl_nav.ros.stop_latch import StopLatch


class WatchdogNode(StackNode):
    NAME = "watchdog"

    def setup(self) -> None:
        names = self.settings.topics
        self._steer = 0.0
        self._heard_at = 0.0
        """0 until a heartbeat comes while the clock runs."""
        self._lockstep: Lockstep | None = None
        """Paces the brakes under simulated time, while the follower is silent."""
        self._latch = StopLatch(self)
        self._latch.announce()
        self._commands = self.publisher(
            conversions.COMMAND_TYPES[names.command_type], names.command, qos.QUEUED
        )
        kept = self.publisher("nav_msgs/Path", topics.KEPT_MISSION, qos.LATCHED)
        self.subscribe("nav_msgs/Path", topics.MISSION, kept.publish, qos.LATCHED)
        self.subscribe("std_msgs/Float32", topics.HEARTBEAT, self._on_heartbeat, qos.NEWEST)
        self.every(PERIOD_S, self._check)
        if self.simulated:
            self.every(PERIOD_S, self._check, wall=True)
        watch_peers(self, [name for name in STACK if name != self.NAME])

    def halt(self) -> None:
        self._brake()

    def _on_heartbeat(self, message: Any) -> None:
        self._heard_at = self.now()
        self._steer = message.data if abs(message.data) <= 1 else 0.0

    def _check(self) -> None:
        """A new watchdog waits one timeout for a heartbeat, so that its restart is not felt."""
        now = self.now()
        if now == 0:  # no /clock yet
            return
        self._heard_at = min(self._heard_at or now, now)
        silent = now - self._heard_at > self.settings.following.timeout_s
        self.health.set("follower", "the follower is silent: braking" if silent else "")
        if self.simulated:
            self._brake_in_lockstep(now, silent)
        elif silent or self._latch.stopped:
            self._brake()

    def _brake_in_lockstep(self, now: float, silent: bool) -> None:
        """A tick takes one command, so a follower that is alive sends the emergency stop's."""
        if not silent:
            self._lockstep = None
        elif self._lockstep is None or self._lockstep.due(now):
            self._lockstep = self._lockstep or Lockstep()
            self._lockstep.note_command(now)
            self._brake()

    def _brake(self) -> None:
        command = Command(steer=self._steer)
        self._commands.publish(
            conversions.write_command(self.settings.topics.command_type, self.header(), command)
        )
