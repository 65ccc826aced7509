"""Obstacles found by height, which nothing learned can overrule."""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.mapping.observation import Observation
from irl_nav.settings import Safety

TOP, LAST_SEEN = 0, 1
"""Channels: the obstacle's height (0: none; CLEARED: one has left), and its scans unseen."""
CLEARED = -1.0
# A ray is sampled twice a cell, and so may read this much above the height at which it hit.
RAY_TOLERANCE_M = 0.15


def update_obstacles(layer: Grid, observation: Observation, safety: Safety) -> None:
    """Marks cells that the scan hit high up. Clears those that a ray passed through lower down."""
    _update(
        layer.values,
        layer.to_cells(observation.points[:, :2]),
        np.ascontiguousarray(observation.points[:, 2]),
        np.append(layer.to_cells(observation.sensor[:2]), observation.sensor[2]),
        safety.obstacle_height_m,
        safety.max_slope * layer.resolution_m,
        safety.blind_radius_m / layer.resolution_m,
        safety.memory_scans,
    )


@njit(cache=True, nogil=True)
def _update(
    layer: Array,
    cells: Array,
    heights: Array,
    sensor: Array,
    min_height: float,
    slope: float,
    blind_radius: float,
    memory: int,
) -> None:
    rows, columns, _ = layer.shape
    hit = np.zeros((rows, columns), np.bool_)
    for i in range(len(cells)):
        x, y = cells[i, 0], cells[i, 1]
        if 0 <= x < columns and 0 <= y < rows:
            cell = layer[int(y), int(x)]
            limit = min_height + slope * math.hypot(x - sensor[0], y - sensor[1])
            # A lower hit keeps a mark alive: the ring may have slid down the same object.
            if heights[i] > (limit if cell[TOP] <= 0 else 0.6 * limit):
                cell[TOP], cell[LAST_SEEN] = max(cell[TOP], heights[i]), 0
                hit[int(y), int(x)] = True
            elif cell[TOP] == CLEARED:
                cell[LAST_SEEN] += 1
                if cell[LAST_SEEN] > memory:  # the semantic map has caught up by now
                    cell[:] = 0
    for i in range(len(cells)):
        dx, dy, dz = cells[i, 0] - sensor[0], cells[i, 1] - sensor[1], heights[i] - sensor[2]
        steps = int(2 * math.hypot(dx, dy)) + 1
        for step in range(1, steps + 1):
            share = step / steps
            x, y = sensor[0] + share * dx, sensor[1] + share * dy
            if 0 <= x < columns and 0 <= y < rows:
                row, column = int(y), int(x)
                top = layer[row, column, TOP]
                through = top > 0 and sensor[2] + share * dz <= top + RAY_TOLERANCE_M
                if through and not hit[row, column]:
                    layer[row, column, TOP], layer[row, column, LAST_SEEN] = CLEARED, 0
    for row in range(rows):
        for column in range(columns):
            if layer[row, column, TOP] > 0 and not hit[row, column]:
                layer[row, column, LAST_SEEN] += 1
                far = math.hypot(column - sensor[0], row - sensor[1]) > blind_radius
                if far and layer[row, column, LAST_SEEN] > memory:
                    layer[row, column, TOP], layer[row, column, LAST_SEEN] = CLEARED, 0
