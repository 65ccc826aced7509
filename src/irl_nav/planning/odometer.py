"""The planner's clock and its idea of the vehicle's motion, from the scans' stamps and poses."""

from collections import deque

from irl_nav.geometry.ego import elapsed_s
from irl_nav.geometry.pose import Pose, distance, wrap

WINDOW_S = 0.5
STILL_MPS = 0.25


class Odometer:
    def __init__(self) -> None:
        self.time_s = self.speed_mps = self.curvature_per_m = self.driven_m = 0.0
        self.trail: deque[Pose] = deque(maxlen=100)
        """Where the vehicle has lately been, about every half metre."""
        self._stamp_s: float | None = None
        self._recent: deque[tuple[float, Pose]] = deque(maxlen=100)

    @property
    def still(self) -> bool:
        return self.speed_mps < STILL_MPS

    def update(self, pose: Pose, stamp_s: float | None) -> None:
        self.time_s += elapsed_s(stamp_s, self._stamp_s)
        self._stamp_s = stamp_s
        self._recent.append((self.time_s, pose))
        while len(self._recent) > 2 and self.time_s - self._recent[1][0] >= WINDOW_S - 1e-6:
            self._recent.popleft()
        then_s, there = self._recent[0]
        self.speed_mps = distance(pose, there) / max(self.time_s - then_s, 1e-3)
        self.curvature_per_m = _curvature_per_m(there, pose)
        if not self.trail or distance(pose, self.trail[-1]) > 0.5:
            self.driven_m += distance(pose, self.trail[-1]) if self.trail else 0.0
            self.trail.append(pose)

    def trail_curvature(self) -> float:
        """Per metre, over the last two metres or so of the trail."""
        return _curvature_per_m(self.trail[-min(5, len(self.trail))], self.trail[-1])


def _curvature_per_m(before: Pose, after: Pose) -> float:
    return float(wrap(after.yaw - before.yaw)) / max(distance(before, after), 1.0)
