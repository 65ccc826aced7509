"""Which way traffic goes, where the ground does not show it.

The cost is learned from the map alone. By that, the left lanes of a wide one-way street look like
the oncoming side of a two-way street. A person knows better, from the signs and from the traffic.
"""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit

from irl_nav.geometry.ego import WALKING_MPS, EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.safety.blocking import CAUTION_COST
from irl_nav.search.motion import LATTICE_HEADINGS
from irl_nav.tracking.objects import OUTLINE_M, TrackedObject

KEPT_S, STEP_M = 8.0, 1.5
HALF_LANE_M = 1.75
SAME_WAY_COS = 0.8


class Trails:
    """Where vehicles have lately driven."""

    def __init__(self) -> None:
        self._rows, self._jumps = np.empty((0, 4)), 0
        self._newest: dict[int, tuple[float, float]] = {}

    def update(self, objects: Sequence[TrackedObject], ego: EgoState) -> None:
        is_kept = (self._rows[:, 3] > ego.time_s - KEPT_S) & (ego.jumps == self._jumps)
        rows, newest, self._jumps = [], {}, ego.jumps
        for each in objects:
            if not each.is_person and each.speed_mps > WALKING_MPS and each.width_m > OUTLINE_M:
                newest[each.id] = self._newest.get(each.id, (each.x, each.y))
                if math.dist(newest[each.id], (each.x, each.y)) > STEP_M:
                    rows.append((each.x, each.y, math.atan2(each.vy_mps, each.vx_mps), ego.time_s))
                    newest[each.id] = each.x, each.y
        self._rows, self._newest = np.vstack([self._rows[is_kept], *rows]), newest

    @property
    def poses(self) -> Array:
        """[n, 3]"""
        return self._rows[:, :3]


def with_the_flow(costs: Grid, trails: Array, one_way: Array) -> Grid:
    """Where traffic is known to go one way, that way costs no more than the other. All else that
    the cost knows of the ground stays. `one_way` [m, 4] are poses along such streets, each with
    half of the street's width."""
    known = np.vstack([np.column_stack([trails, np.full(len(trails), HALF_LANE_M)]), one_way])
    if not len(known) or costs.values.shape[2] < len(LATTICE_HEADINGS):
        return costs
    values = costs.values.copy()
    places = np.ascontiguousarray(costs.to_cells(known[:, :2]))
    _level(values, costs.values, places, known[:, 2].copy(), known[:, 3] / costs.resolution_m)
    return costs.with_values(values)


@njit(cache=True, nogil=True)
def _level(values: Array, learned: Array, places: Array, yaws: Array, radii: Array) -> None:
    count = len(LATTICE_HEADINGS)
    rows, columns, _ = values.shape
    ways = np.zeros((rows, columns), np.int64)
    for i in range(len(places)):
        x, y, radius = places[i, 0], places[i, 1], radii[i]
        bits = (2 ** np.arange(count))[np.cos(LATTICE_HEADINGS - yaws[i]) > SAME_WAY_COS].sum()
        for row in range(max(int(y - radius), 0), min(int(y + radius) + 1, rows)):
            for column in range(max(int(x - radius), 0), min(int(x + radius) + 1, columns)):
                if (column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2 < radius**2:
                    ways[row, column] |= bits
    for row in range(rows):
        for column in range(columns):
            for way in range(count if ways[row, column] else 0):
                own, other = (
                    learned[row, column, way],
                    learned[row, column, (way + count // 2) % count],
                )
                if ways[row, column] >> way & 1 and other < CAUTION_COST:
                    values[row, column, way] = min(own, other)
