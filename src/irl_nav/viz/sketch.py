"""As much of a whole drive as a picture of it needs."""

from collections import deque

import numpy as np

from irl_nav.geometry.pose import Array, distance
from irl_nav.perception.observation import Observation

POINTS_HELD = 500_000


class Sketch:
    """The highest labelled point in each small cell, the trail, and one scan."""

    def __init__(self, cell_m: float) -> None:
        self.cell_m = cell_m
        self.trail: list[tuple[float, ...]] = []
        """Rows of the time, x, y and yaw."""
        self.scans: deque[Observation] = deque(maxlen=2)
        """The first of these is from a quarter to a half of the way through."""
        self._last: Observation | None = None
        self._rows, self._added, self._next_scan = [np.empty((0, 4))], 0, 0

    def add(self, seen: Observation) -> None:
        if len(self.trail) == self._next_scan:
            self.scans.append(seen)
            self._next_scan = 2 * self._next_scan + 1
        self.trail.append((seen.stamp_s or 0.0, *seen.pose))
        last = self._last and self._last.pose
        if last and max(distance(last, seen.pose), abs(last.yaw - seen.pose.yaw)) < self.cell_m:
            return
        self._last, self._added = seen, self._added + len(seen.classes)
        self._rows.append(np.column_stack([seen.points, seen.classes])[seen.classes >= 0])
        if self._added > max(POINTS_HELD, len(self._rows[0])):
            self.points()

    def points(self) -> Array:
        """[n, 4]: x, y, height and class."""
        rows = np.concatenate(self._rows)
        rows = rows[np.argsort(-rows[:, 2].round(1), kind="stable")]
        cells = (rows[:, :2] // self.cell_m).astype(np.int64)
        _, highest = np.unique(cells[:, 0] * 2**32 + cells[:, 1], return_index=True)
        self._rows, self._added = [rows[highest]], 0
        return self._rows[0]
