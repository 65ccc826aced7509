"""Whether two scans show the same things in the same places, when placed by their poses.

Some landmarks never match: they were hidden, or they moved. So a pair is misaligned only if
another placing of it matches clearly more of them.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array, Pose, apply, invert
from irl_nav.perception.checks.views import REACH_M, KeyScan

CELL_M = 0.1
SIDE = int(2 * REACH_M / CELL_M)
COMPARED_M = 15.0
MATCH_M = 0.3
STRAY_M = 1.0
"""A landmark matches within the first of the other scan's, and is a stray beyond this."""
MIN_LANDMARKS = 15
MAX_LANDMARKS = 200
MIN_GAIN = 0.2
MIN_STRAYS = 3
SHIFT_STEP_M = 0.35
TURNS_RAD = np.linspace(-0.3, 0.3, 13)


@dataclass(frozen=True)
class Pair:
    """The landmarks of two scans, each in its own base frame."""

    stamps_s: tuple[float, float]
    earlier: Array
    later: Array
    earlier_from_later: Array

    @classmethod
    def of(cls, earlier: KeyScan, later: KeyScan) -> "Pair | None":
        """None if there is too little to compare."""
        motion = invert(earlier.world_from_base) @ later.world_from_base
        stamps_s = earlier.stamp_s, later.stamp_s
        return cls.between(stamps_s, earlier.landmarks, later.landmarks, motion)

    @classmethod
    def between(
        cls, stamps_s: tuple[float, float], earlier: Array, later: Array, earlier_from_later: Array
    ) -> "Pair | None":
        """The same, for landmarks [n, 2]."""
        near = later[later[:, 0] ** 2 + later[:, 1] ** 2 < COMPARED_M**2]
        cells = np.floor(near / MATCH_M).astype(np.int64) @ (1 << 16, 1)
        # Scrambled, so that any first few are a fair sample.
        near = near[np.unique(cells * 2654435761 % 2**32, return_index=True)[1][:MAX_LANDMARKS]]
        if min(len(near), len(earlier)) < MIN_LANDMARKS:
            return None
        return cls(stamps_s, earlier, near, earlier_from_later)

    def distances(self, motions: list[Array] | None = None) -> Array:
        """[motions, n]: from each later landmark to the nearest earlier one, up to STRAY_M."""
        field = _distance_field(self.earlier)
        placed = [apply(motion, self.later) for motion in motions or [self.earlier_from_later]]
        return np.array([_look_up(field, points) for points in placed])

    def misplacement_m(self, least_reach_m: float = 0.0) -> float:
        """How far a better placing moves the landmarks; 0 if there is none."""
        field = _distance_field(self.earlier)
        given = Pose.from_matrix(self.earlier_from_later)
        placed = apply(self.earlier_from_later, self.later)
        before = _look_up(field, placed)
        if _misses(before).mean() < MIN_GAIN and (before >= STRAY_M).sum() < MIN_STRAYS:
            return 0.0
        reach_m = min(2 * math.hypot(given.x, given.y) + 1, 9.0) if given.x or given.y else 6.0
        steps = int(max(reach_m, least_reach_m) / SHIFT_STEP_M)
        shifts = np.arange(-steps, steps + 1) * SHIFT_STEP_M
        best, least = placed, float(_misses(before).sum())
        for turn in TURNS_RAD:
            turned = apply(given.moved(0, 0, turn).matrix(), self.later)
            misses, x, y = _best_shift(field, turned, shifts, least)
            if misses < least:
                best, least = np.add(turned, (x, y)), misses
        after = _look_up(field, best)
        gain = (_misses(before).sum() - least) / len(before)
        found_strays = ((before >= STRAY_M) & (after <= MATCH_M)).sum()
        new_strays = ((after >= STRAY_M) & (before <= MATCH_M)).sum()
        if gain < MIN_GAIN and found_strays < MIN_STRAYS + 3 * new_strays + len(before) // 60:
            return 0.0
        return float(np.linalg.norm(best - placed, axis=1).mean())


@njit(cache=True, nogil=True)
def _misses(distances: Array) -> Array:
    """0 for a match, rising to 1 for a stray. Most of the rise is at once."""
    return (distances > MATCH_M) * (0.5 + 0.5 * distances / STRAY_M)


@njit(cache=True, nogil=True)
def _distance_field(points: Array) -> Array:
    """[SIDE, SIDE]: the distance to the nearest point in centimetres, up to STRAY_M."""
    field = np.full((SIDE, SIDE), int(100 * STRAY_M), np.uint8)
    span = int(STRAY_M / CELL_M)
    offsets = np.arange(-span, span + 1) ** 2
    disc = (100 * CELL_M * np.sqrt(offsets[:, None] + offsets[None, :])).astype(np.uint8)
    for i in range(len(points)):
        column = int((points[i, 0] + REACH_M) / CELL_M)
        row = int((points[i, 1] + REACH_M) / CELL_M)
        if min(row, column) >= span and max(row, column) < SIDE - span and field[row, column]:
            for y in range(2 * span + 1):
                line, near = field[row - span + y, column - span :], disc[y]
                for x in range(2 * span + 1):
                    line[x] = min(line[x], near[x])
    return field


@njit(cache=True, nogil=True, inline="always")
def _distance(field: Array, x: float, y: float) -> float:
    column, row = int((x + REACH_M) / CELL_M), int((y + REACH_M) / CELL_M)
    return field[row, column] / 100 if 0 <= row < SIDE and 0 <= column < SIDE else STRAY_M


@njit(cache=True, nogil=True)
def _look_up(field: Array, points: Array) -> Array:
    return np.array([_distance(field, points[i, 0], points[i, 1]) for i in range(len(points))])


@njit(cache=True, nogil=True)
def _best_shift(
    field: Array, points: Array, shifts: Array, least: float
) -> tuple[float, float, float]:
    """The fewest misses below `least`, and the shift that has them. A shift is given up as soon
    as it has missed well more than its share."""
    best_x = best_y = 0.0
    for y in shifts:
        for x in shifts:
            misses = 0.0
            for i in range(len(points)):
                apart = _distance(field, points[i, 0] + x, points[i, 1] + y)
                misses += (apart > MATCH_M) * (0.5 + 0.5 * apart / STRAY_M)
                if misses >= least or misses > 3 + least * i / len(points):
                    break
            else:
                least, best_x, best_y = misses, x, y
    return least, best_x, best_y
