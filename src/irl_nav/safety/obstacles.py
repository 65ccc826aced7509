"""Obstacles: returns too high to drive over and too low to drive under, whatever their label.

Two such returns in one scan, or one in each of two, mark a cell. The mark holds their bounding box,
and stays until rays pass through that box. Time alone never clears it: the rays may be unable to
reach it, as in the blind zone around the vehicle.

A thing is taken to stand on the ground, so any ray below its top shows that it has gone. Once rays
have passed beneath it while others hit it, it hangs, and only a ray at its own height does.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.perception.observation import Observation
from irl_nav.safety.rays import BEARINGS, Rays, bearing
from irl_nav.settings import Settings

TOP, BELIEF, BOTTOM, HANGS, LEFT, RIGHT, NEAR, FAR = range(8)
"""Channels: the highest return, or 0 where there is no mark; a belief from 0 to 1; the lowest
return; 1 once it has been seen to hang twice; and the box, as shares of the cell in x and y."""
CHANNELS = 8
PER_POINT = 0.6
CLEARING_S = 0.15
"""Rays must pass through a mark for this long to clear it."""
UNCONFIRMED_S = 1.0
"""A single return is forgotten after this long."""
LOWEST_TOP_M = 0.05
SURE_RANGE_M = 12.0
"""Beyond this the ground's height is less certain, and `safety.max_slope` starts to apply."""
BESIDE_M = 0.1
"""A ray this near to a box passes through it."""
BEYOND_M = 0.5
"""It must end this far beyond, unless it ends on the ground."""
HEIGHT_ERROR_M = 0.05
HANGING_ERROR = 0.05
"""For each metre of range: by this much a branch over a road that falls away may seem too low."""


def stands_in_the_way(observation: Observation, settings: Settings) -> Array:
    """[n]: which returns are too high to drive over, and surely too low to drive under."""
    x, y = (observation.points[:, axis] - observation.sensor[axis] for axis in (0, 1))
    unsure_m = settings.safety.max_slope * np.maximum(np.sqrt(x * x + y * y) - SURE_RANGE_M, 0)
    heights, headroom_m = observation.points[:, 2], settings.headroom_m(observation.sensor[2])
    return np.asarray((heights > settings.step_m + unsure_m) & (heights < headroom_m - unsure_m))


def update_obstacles(
    layer: Grid, observation: Observation, rays: Rays, solid: Array, standing: Array,
    settings: Settings, period_s: float,
) -> None:  # fmt: skip
    """Takes in a scan made `period_s` after the last. `solid` [n] marks the returns of obstacles,
    and `standing` [n] those whose label says that they stand on the ground."""
    cells = np.ascontiguousarray(layer.to_cells(observation.points[:, :2]))
    heights, step_m = np.ascontiguousarray(observation.points[:, 2]), settings.step_m
    hit = _mark(layer.values, cells, heights, solid, standing, step_m)
    x, y = layer.to_cells(observation.sensor[:2])
    sensor = x, y, float(observation.sensor[2])
    sizes = layer.resolution_m, step_m, settings.headroom_m(sensor[2])
    _clear(layer.values, hit, cells, heights, *rays, sensor, sizes, period_s)


def mark(layer: Grid, points: Array) -> None:
    """Marks points [n, 3], x, y and height, that are known to be an obstacle's."""
    cells, sure = (
        np.repeat(layer.to_cells(points[:, :2]), 2, axis=0),
        np.ones(2 * len(points), bool),
    )
    _mark(layer.values, cells, np.repeat(points[:, 2], 2), sure, sure, 0.0)


@njit(cache=True, nogil=True)
def corners(layer: Array, x: float, y: float, radius: float) -> Array:
    """[n, 3]: the corners of the marks within a radius of (x, y), in cells, and each one's top."""
    found, count = np.empty((4 * layer.shape[0] * layer.shape[1], 3)), 0
    for row in range(layer.shape[0]):
        for column in range(layer.shape[1]):
            cell = layer[row, column]
            if cell[TOP] > 0 and (column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2 < radius**2:
                for across in (LEFT, RIGHT):
                    for along in (NEAR, FAR):
                        found[count, 0], found[count, 1] = column + cell[across], row + cell[along]
                        found[count, 2], count = cell[TOP], count + 1
    return found[:count]


_LOW_HIT, _HIT, _STANDING_HIT = 1, 2, 3


@njit(cache=True, nogil=True)
def _mark(
    layer: Array, cells: Array, heights: Array, solid: Array, standing: Array, step_m: float
) -> Array:
    """Raises the belief where the scan hit something, and returns how each cell was hit."""
    rows, columns, _ = layer.shape
    counts = np.zeros((rows + 2, columns + 2), np.int32)
    tops, hit = np.zeros((rows, columns), np.float32), np.zeros((rows, columns), np.uint8)
    traffic = np.zeros((rows + 4, columns + 4), np.bool_)
    for i in range(len(cells)):
        if not (0 <= cells[i, 0] < columns and 0 <= cells[i, 1] < rows):
            continue
        row, column = int(cells[i, 1]), int(cells[i, 0])
        cell, x, y = layer[row, column], cells[i, 0] - column, cells[i, 1] - row
        traffic[row + 2, column + 2] |= standing[i]
        if solid[i]:
            if cell[BELIEF] == 0 and hit[row, column] < _HIT:
                cell[LEFT], cell[RIGHT], cell[NEAR], cell[FAR] = x, x, y, y
                cell[BOTTOM] = heights[i]
            cell[LEFT], cell[RIGHT] = min(cell[LEFT], x), max(cell[RIGHT], x)
            cell[NEAR], cell[FAR] = min(cell[NEAR], y), max(cell[FAR], y)
            cell[BOTTOM] = min(cell[BOTTOM], heights[i])
            tops[row, column] = max(tops[row, column], heights[i], LOWEST_TOP_M)
            # A flat thing has only its label to show for it, so two scans must agree.
            counts[row + 1, column + 1] += heights[i] > step_m
            hit[row, column] = _HIT
        elif step_m / 2 < heights[i] < cell[TOP]:  # a ring has slid down the same thing
            hit[row, column] = max(hit[row, column], _LOW_HIT)
    for row in range(rows):
        for column in range(columns):
            if tops[row, column] > 0:
                cell, support = layer[row, column], counts[row : row + 3, column : column + 3].sum()
                cell[BELIEF] = min(cell[BELIEF] + PER_POINT * max(support, 1), 1.0)
                if cell[BELIEF] == 1 or cell[TOP] > 0:
                    cell[TOP] = max(cell[TOP], tops[row, column])
                if traffic[row : row + 5, column : column + 5].any():  # its label may be wrong
                    hit[row, column] = _STANDING_HIT
    return hit


@njit(cache=True, nogil=True)
def _clear(
    layer: Array, hit: Array, cells: Array, heights: Array, starts: Array, order: Array,
    ranges_m: Array, sensor: tuple[float, float, float], sizes: tuple[float, float, float],
    period_s: float,
) -> None:  # fmt: skip
    """Weakens the marks that rays passed through, and finds those that hang."""
    cell_m, step_m, headroom_m = sizes
    for row in range(layer.shape[0]):
        for column in range(layer.shape[1]):
            cell, how = layer[row, column], hit[row, column]
            if cell[BELIEF] == 0 or how in (_LOW_HIT, _STANDING_HIT):
                continue
            dx = (column + (cell[LEFT] + cell[RIGHT]) / 2 - sensor[0]) * cell_m
            dy = (row + (cell[NEAR] + cell[FAR]) / 2 - sensor[1]) * cell_m
            low_m, high_m = -np.inf, cell[TOP] - min(HEIGHT_ERROR_M, cell[TOP] / 4)
            if how == _HIT:
                surely_low = cell[BOTTOM] < headroom_m - HANGING_ERROR * math.hypot(dx, dy)
                if cell[BOTTOM] < 2 * step_m or cell[HANGS] == 1 or not surely_low:
                    cell[HANGS] *= cell[BOTTOM] >= 2 * step_m
                    continue
                high_m = cell[BOTTOM] - HEIGHT_ERROR_M
            elif cell[HANGS] == 1:  # the slack lies away from the blind zone, which it enters last
                is_below = cell[TOP] < sensor[2]
                low_m = cell[BOTTOM] - HEIGHT_ERROR_M * is_below
                high_m = cell[TOP] + HEIGHT_ERROR_M * (not is_below)
            passed = cell[TOP] > 0 and _passes(
                cell, dx, dy, low_m, high_m, cells, heights, starts, order, ranges_m, sensor, sizes
            )
            if how == _HIT:
                cell[HANGS] += passed / 2
                continue
            cell[BELIEF] -= passed * period_s / CLEARING_S
            cell[BELIEF] -= (cell[TOP] == 0) * PER_POINT * period_s / UNCONFIRMED_S
            if cell[BELIEF] <= 1e-6:
                cell[:] = 0


@njit(cache=True, nogil=True, inline="always")
def _passes(
    cell: Array, dx: float, dy: float, low_m: float, high_m: float, cells: Array, heights: Array,
    starts: Array, order: Array, ranges_m: Array, sensor: tuple[float, float, float],
    sizes: tuple[float, float, float],
) -> bool:  # fmt: skip
    """Whether a ray crosses, between two heights, the box whose middle is (dx, dy) metres from the
    sensor."""
    cell_m, step_m, _ = sizes
    range_m = max(math.sqrt(dx * dx + dy * dy), 1e-3)
    cos, sin = dx / range_m, dy / range_m
    half_x, half_y = (cell[RIGHT] - cell[LEFT]) * cell_m / 2, (cell[FAR] - cell[NEAR]) * cell_m / 2
    across_m = max(half_x * abs(sin) + half_y * abs(cos), BESIDE_M)
    far_m = range_m + half_x * abs(cos) + half_y * abs(sin)
    angle, spread = math.atan2(dy, dx), min(across_m / range_m, 1.0)
    first, last = bearing(angle - spread), bearing(angle + spread)
    for b in range(first, last + 1 + BEARINGS * (last < first)):
        for k in range(starts[b % BEARINGS + 1] - 1, starts[b % BEARINGS] - 1, -1):
            i, beyond_m = order[k], ranges_m[k] - far_m
            if beyond_m < BESIDE_M / 2:
                break
            aside = (cells[i, 1] - sensor[1]) * cos - (cells[i, 0] - sensor[0]) * sin
            share = range_m / ranges_m[k]
            if (
                abs(aside) * cell_m * share < across_m
                and (beyond_m > BEYOND_M or heights[i] < step_m / 2)
                and low_m < sensor[2] + share * (heights[i] - sensor[2]) < high_m
            ):
                return True
    return False
