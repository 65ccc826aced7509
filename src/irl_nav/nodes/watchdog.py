"""The watchdog node: brakes when the follower falls silent, and names the nodes that have died.

A vehicle may hold its last command for ever, as the bridge does, and a dead process cannot take
its throttle back. The watchdog also keeps the goals and the emergency stop across restarts.
"""

import math
from typing import Any

from irl_nav.control.command import Command, full_brake
from irl_nav.launching.graph import STACK
from irl_nav.ros import qos, topics
from irl_nav.ros.commands import CommandOutput
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.lockstep import PERIOD_S, Lockstep
from irl_nav.ros.peers import watch_peers
from irl_nav.ros.stop_latch import StopLatch
from irl_nav.safety.braking import rolling_s


class WatchdogNode(StackNode):
    NAME = "watchdog"

    def setup(self) -> None:
        self._steer = 0.0
        """What a brake must hold. The follower gives 0 once the vehicle stands."""
        self._heard_at = self._checked_at = 0.0
        """0 until a heartbeat comes while the clock runs."""
        self._lockstep: Lockstep | None = None
        """Paces the brakes under simulated time, while the follower is silent."""
        self._latch = StopLatch(self)
        self._latch.announce()
        self._commands = CommandOutput(self)
        kept = self.publisher("nav_msgs/Path", topics.KEPT_MISSION, qos.LATCHED)
        self.subscribe("nav_msgs/Path", topics.MISSION, kept.publish, qos.LATCHED)
        self.subscribe("std_msgs/Float32", topics.HEARTBEAT, self._on_heartbeat, qos.NEWEST)
        self.every(PERIOD_S, self._check)
        watch_peers(self, [name for name in STACK if name != self.NAME])

    def halt(self) -> None:
        """A follower that is alive keeps the arc itself."""
        brake = self._full_brake if self._silent() else lambda: Command(steer=self._steer)
        self._commands.last_stop(brake, self._send)

    def _on_heartbeat(self, message: Any) -> None:
        self._heard_at = self.steady_now()
        self._steer = message.data if abs(message.data) <= 1 else 0.0

    def _silent(self) -> bool:
        return self.steady_now() - self._heard_at > self.settings.following.timeout_s

    def _check(self) -> None:
        """A new watchdog waits one timeout for a heartbeat, so that its restart is not felt."""
        now = self.steady_now()
        if now == 0:  # no /clock yet
            return
        self._heard_at = min(self._heard_at or now, now)
        # Simulated time may have leapt past heartbeats that still wait in the queue.
        then, self._checked_at = self._checked_at if self.simulated else now, now
        silent = then - self._heard_at > self.settings.following.timeout_s
        self.health.set("follower", "the follower is silent: braking" if silent else "")
        if self.simulated:
            self._brake_in_lockstep(now, silent)
        elif silent or self._latch.stopped:
            self._send(self._full_brake())

    def _brake_in_lockstep(self, now: float, silent: bool) -> None:
        """A tick takes one command, so a follower that is alive sends the emergency stop's."""
        if not silent:
            self._lockstep = None
        elif self._lockstep is None or self._lockstep.due(now):
            self._lockstep = self._lockstep or Lockstep()
            self._lockstep.note_command(now)
            self._send(self._full_brake())

    def _full_brake(self) -> Command:
        """It keeps the arc for as long as half a brake would take from the top speed. The wheels'
        angle is the same in either gear."""
        limits, vehicle = self.settings.following, self.settings.vehicle
        if vehicle.turns_in_place:
            return Command()
        rolls_s = limits.timeout_s + rolling_s(limits.max_speed_mps, limits.max_braking_mps2)
        rolling = self.steady_now() - self._heard_at < rolls_s
        curvature = -math.tan(self._steer * vehicle.max_steer_rad) / vehicle.wheelbase_m
        return full_brake(self._steer, curvature, rolling, reverse=False)

    def _send(self, command: Command) -> None:
        self._commands.publish(self.header(), command)
