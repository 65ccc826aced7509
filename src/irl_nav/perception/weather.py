"""Takes raindrops, snowflakes and other stray returns out of a scan.

A thing gives returns side by side, or in the same place scan after scan. A drop does neither,
but by chance. How much company a return needs therefore grows with the number of lone ones, so
that false alarms stay rare in any weather. In dry air one neighbour, or one repeat, is enough.
"""

from bisect import bisect_left
from collections import deque

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array
from irl_nav.perception.observation import Observation

RANGE_M = 12.0
"""Farther out a drop rarely returns, and true returns lie far apart."""
NEIGHBOUR_M = 0.35
REPEAT_M, REPEAT_HEIGHT_M = 0.15, 0.45
"""A repeat lies in an upright cylinder, since a ring slides up a post as the vehicle nears it."""
FRINGE_M = 0.7
"""A return this near to sound ones of its own class is the fringe of the same thing."""
SCANS_KEPT = 3
LONE_RETURNS = (2, 15, 50, 120)
"""Beyond each of these counts, a return needs one more neighbour or repeat."""
CROWDED_M = 5.0
"""Nearer than this the rays crowd together, and so do the drops: it needs up to two more."""
MOST_COMPANY = 2 * len(LONE_RETURNS) + 3


class WeatherFilter:
    def __init__(self, step_m: float) -> None:
        """Returns within half of `step_m` of the ground are left alone."""
        self._least_m = step_m / 2
        self._past: deque[Array] = deque(maxlen=SCANS_KEPT)

    def apply(self, observation: Observation) -> Observation:
        points, (x, y, _) = observation.points, observation.sensor
        near = (points[:, 0] - x) ** 2 + (points[:, 1] - y) ** 2 < RANGE_M**2
        tested = np.flatnonzero(near & (np.abs(points[:, 2]) > self._least_m))
        present = points.take(tested, axis=0)
        company = _company(np.concatenate([present, *self._past]), len(present), x, y)
        self._past.append(present)
        classes = observation.classes[tested]
        level = bisect_left(
            LONE_RETURNS, len(_apart(present, classes, company, np.ones(len(tested))))
        )
        crowding = CROWDED_M / np.hypot(*(present[:, :2] - (x, y)).T).clip(CROWDED_M / 2, CROWDED_M)
        strays = tested[_apart(present, classes, company, 1 + level * crowding)]
        if not len(strays):
            return observation
        kept = np.ones(len(points), bool)
        kept[strays] = False
        return observation.only(kept)


@njit(cache=True, nogil=True)
def _company(points: Array, count: int, x: float, y: float) -> Array:
    """For each of the first `count` points [n, 3], which lie around (x, y): its neighbours among
    those, and its repeats among the rest, up to as many as are ever needed."""
    half = int(RANGE_M / NEIGHBOUR_M) + 3
    heads, following = np.full((2 * half, 2 * half), -1, np.int32), np.empty(len(points), np.int32)
    for i in range(len(points) - 1, -1, -1):
        column = int((points[i, 0] - x) / NEIGHBOUR_M + half)
        row = int((points[i, 1] - y) / NEIGHBOUR_M + half)
        if 0 <= row < 2 * half and 0 <= column < 2 * half:
            following[i], heads[row, column] = heads[row, column], i
    company = np.zeros(count, np.int64)
    for i in range(count):
        column = int((points[i, 0] - x) / NEIGHBOUR_M + half)
        row = int((points[i, 1] - y) / NEIGHBOUR_M + half)
        for around in range(4, 13):  # its own cell first
            j = heads[row + around % 9 // 3 - 1, column + around % 3 - 1]
            while j >= 0 and company[i] < MOST_COMPANY:
                flat = (points[j, 0] - points[i, 0]) ** 2 + (points[j, 1] - points[i, 1]) ** 2
                rise = points[j, 2] - points[i, 2]
                if j < count:
                    company[i] += j != i and flat + rise**2 < NEIGHBOUR_M**2
                else:
                    company[i] += flat < REPEAT_M**2 and abs(rise) < REPEAT_HEIGHT_M
                j = following[j]
    return company


@njit(cache=True, nogil=True)
def _apart(points: Array, classes: Array, company: Array, needed: Array) -> Array:
    """The indices of the points [n, 3] that lack company, and are no thing's fringe."""
    apart = company < needed
    for i in np.flatnonzero(apart):
        for j in range(len(points)):
            if company[j] > needed[j] and classes[j] == classes[i]:
                flat = (points[j, 0] - points[i, 0]) ** 2 + (points[j, 1] - points[i, 1]) ** 2
                if flat + (points[j, 2] - points[i, 2]) ** 2 < FRINGE_M**2:
                    apart[i] = False
                    break
    return np.flatnonzero(apart)
