"""When to send a command under simulated time: one a tick, after that tick's path and pose.

carla-ros-bridge lets the first command release the next tick. An early command makes the world
run ahead of the plan, and a second one is an error. Other simulators, and bag players, wait for
nobody: that shows when ticks pass unanswered, and commands then stop waiting for their paths.
"""

import math
import time
from collections import deque
from collections.abc import Callable

FALLBACK_S = 0.8
"""On the wall clock, the longest wait for a tick's path. The bridge gives up after 1 s."""
SAME_TICK_S = 1e-4
PERIOD_S = 0.05
"""The time between commands on a clock that does not wait, as on a vehicle."""
PERIOD_WITHOUT_POSE_S = 0.15
MISSES_TO_OVERRUN = 2
"""Ticks in a row that pass while they are waited on. One proves nothing: the bridge lets a tick
pass after a command that came before the last of its sensors."""
FREE_RUNS_S = (0.0, 1.0, 2.0, 4.0, 8.0)
"""After each overrun in a row, the simulated time until a tick is waited on again."""


class Lockstep:
    """Stamps and `now` are simulated seconds. A tick is one value of `now`."""

    def __init__(self, wall_clock: Callable[[], float] = time.monotonic) -> None:
        self._wall_clock = wall_clock
        self._tick = self._sent_at = self._path_stamp = self._no_wait_until = -math.inf
        self._waiting_since = wall_clock()
        self._has_pose = False
        self._misses = self._overruns = 0
        self._path_intervals: deque[float] = deque(maxlen=10)

    def note_path(self, stamp: float) -> None:
        if SAME_TICK_S < stamp - self._path_stamp < math.inf:
            self._path_intervals.append(stamp - self._path_stamp)
        self._path_stamp = stamp

    def note_command(self, now: float) -> None:
        self._advance(now)
        self._sent_at, self._misses = now, 0

    def due(self, now: float, pose_stamp: float | None = None) -> bool:
        """Whether to send this tick's command. Ask after each input, and on a wall-clock timer."""
        self._advance(now)
        if self._sent_at == now:
            return False
        pose_stamp = -math.inf if pose_stamp is None else pose_stamp
        if not self._has_pose and pose_stamp > now - SAME_TICK_S:
            # The pose is a tick's last message, and the bridge's own second begins after it.
            self._has_pose, self._waiting_since = True, self._wall_clock()
        planned = self._has_pose and self._path_stamp > now - SAME_TICK_S
        if planned or self._wall_clock() - self._waiting_since >= FALLBACK_S:
            self._overruns, self._no_wait_until = 0, -math.inf
            return True
        if now <= self._no_wait_until:
            period_s = PERIOD_S if pose_stamp > self._sent_at else PERIOD_WITHOUT_POSE_S
            return now - self._sent_at > period_s - SAME_TICK_S
        return self._has_pose and self._between_scans(now)

    def _between_scans(self, now: float) -> bool:
        """A LiDAR that is slower than the clock leaves some ticks with no path to wait for."""
        scan_period_s = min(self._path_intervals, default=0.0)
        return now - self._path_stamp < scan_period_s - SAME_TICK_S

    def _advance(self, now: float) -> None:
        if now == self._tick:
            return
        if now < self._tick:
            self._sent_at = self._path_stamp = self._no_wait_until = -math.inf
        elif self._sent_at != self._tick and self._tick > self._no_wait_until:
            self._misses += 1
            if self._misses >= MISSES_TO_OVERRUN:
                self._no_wait_until = now + FREE_RUNS_S[self._overruns]
                self._misses, self._overruns = 0, min(self._overruns + 1, len(FREE_RUNS_S) - 1)
        self._tick, self._has_pose, self._waiting_since = now, False, self._wall_clock()
