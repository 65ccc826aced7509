"""Obstacles, found by their height above the ground. Nothing learned can overrule them.

Each cell has a belief from 0 to 1. Points that stand high raise it: two in one scan, or one in each
of two scans, mark the cell. Rays that pass through lower it, and so does time. At 0 the mark goes.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.ego import LOOK_S
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.perception.observation import Observation
from irl_nav.settings import Safety

TOP, BELIEF = 0, 1
"""Channels: the obstacle's height, or 0 where there is none; and the belief."""
PER_POINT = 0.6
CLEARING_S = 0.15
"""Rays must pass through a mark for this long to clear it."""
LOWEST_TOP_M = 0.05
STILL_THERE_M = 0.2
"""A hit this high keeps a mark: the ring may have slid down the same object."""
RAY_TOLERANCE_M = 0.1
"""A ray is sampled twice a cell, and so may read this much above the height at which it hit."""
SURE_RANGE_M = 12.0
"""Beyond this the ground's height is less certain, and `safety.max_slope` starts to apply."""
OVERHEAD_M = 1.9
"""Out there, what is higher than this may be a branch over a road that falls away."""


def stands_high(observation: Observation, safety: Safety) -> Array:
    """Which points are too high to drive over, and surely too low to drive under."""
    ranges = np.hypot(*(observation.points[:, :2] - observation.sensor[:2]).T)
    unsure_m, heights = np.maximum(ranges - SURE_RANGE_M, 0), observation.points[:, 2]
    high = heights > safety.obstacle_height_m + safety.max_slope * unsure_m
    overhead = (unsure_m > 0) & (heights > OVERHEAD_M)
    return np.asarray(high & ~overhead)


def update_obstacles(
    layer: Grid, observation: Observation, lethal: Array, safety: Safety, elapsed_s: float
) -> None:
    """Takes in a scan made `elapsed_s` after the last. `lethal` [n] marks the points whose label
    makes them an obstacle at any height."""
    cells = layer.to_cells(observation.points[:, :2])
    heights = np.ascontiguousarray(observation.points[:, 2])
    sensor = np.append(layer.to_cells(observation.sensor[:2]), observation.sensor[2])
    hit = _mark(layer.values, cells, heights, stands_high(observation, safety), lethal)
    passed = _passed_through(layer.values, cells, heights, sensor)
    fading = elapsed_s / (safety.memory_scans * LOOK_S)
    blind_radius = safety.blind_radius_m / layer.resolution_m
    _weaken(layer.values, hit, passed, sensor, blind_radius, elapsed_s / CLEARING_S, fading)


@njit(cache=True, nogil=True)
def _mark(layer: Array, cells: Array, heights: Array, high: Array, lethal: Array) -> Array:
    """Raises the belief where the scan hit something, and returns those cells."""
    rows, columns, _ = layer.shape
    counts = np.zeros((rows + 2, columns + 2), np.int32)
    tops = np.zeros((rows, columns), np.float32)
    hit = np.zeros((rows, columns), np.bool_)
    for i in range(len(cells)):
        if 0 <= cells[i, 0] < columns and 0 <= cells[i, 1] < rows:
            row, column = int(cells[i, 1]), int(cells[i, 0])
            if high[i] or lethal[i]:
                tops[row, column] = max(tops[row, column], heights[i], LOWEST_TOP_M)
                # A flat thing has only its label to show for it, so two scans must agree.
                counts[row + 1, column + 1] += heights[i] > STILL_THERE_M or high[i]
            hit[row, column] |= heights[i] > STILL_THERE_M and layer[row, column, TOP] > 0
    for row in range(rows):
        for column in range(columns):
            if tops[row, column] > 0:
                cell, support = layer[row, column], counts[row : row + 3, column : column + 3].sum()
                cell[BELIEF] = min(cell[BELIEF] + PER_POINT * max(support, 1), 1.0)
                if cell[BELIEF] == 1 or cell[TOP] > 0:
                    cell[TOP] = max(cell[TOP], tops[row, column])
                hit[row, column] = True
    return hit


@njit(cache=True, nogil=True)
def _passed_through(layer: Array, cells: Array, heights: Array, sensor: Array) -> Array:
    """The marked cells that a ray crossed below the mark's top."""
    rows, columns, _ = layer.shape
    passed = np.zeros((rows, columns), np.bool_)
    clear_radius = max(_nearest_mark(layer, sensor) - 1, 0)
    for i in range(len(cells)):
        dx, dy, dz = cells[i, 0] - sensor[0], cells[i, 1] - sensor[1], heights[i] - sensor[2]
        if dx * dx + dy * dy < clear_radius**2:
            continue
        steps = int(2 * math.hypot(dx, dy)) + 1
        for step in range(max(int(2 * clear_radius), 1), steps + 1):
            share = step / steps
            x, y = sensor[0] + share * dx, sensor[1] + share * dy
            if 0 <= x < columns and 0 <= y < rows:
                top = layer[int(y), int(x), TOP]
                if top > 0 and sensor[2] + share * dz <= top + RAY_TOLERANCE_M:
                    passed[int(y), int(x)] = True
    return passed


@njit(cache=True, nogil=True)
def _nearest_mark(layer: Array, sensor: Array) -> float:
    """The distance, in cells, from the sensor to the middle of the nearest marked cell."""
    least = np.inf
    for row in range(layer.shape[0]):
        for column in range(layer.shape[1]):
            if layer[row, column, TOP] > 0:
                least = min(least, (column + 0.5 - sensor[0]) ** 2 + (row + 0.5 - sensor[1]) ** 2)
    return math.sqrt(least)


@njit(cache=True, nogil=True)
def _weaken(
    layer: Array, hit: Array, passed: Array, sensor: Array,
    blind_radius: float, clearing: float, fading: float,
) -> None:  # fmt: skip
    """A mark near the vehicle does not fade with time: the rays may be unable to reach it."""
    for row in range(layer.shape[0]):
        for column in range(layer.shape[1]):
            in_use = layer[row, column, BELIEF] > 0 or layer[row, column, TOP] > 0
            if in_use and not hit[row, column]:
                cell = layer[row, column]
                near = math.hypot(column - sensor[0], row - sensor[1]) <= blind_radius
                if passed[row, column]:
                    cell[BELIEF] -= clearing
                elif not (near and cell[TOP] > 0):
                    cell[BELIEF] -= fading
                if cell[BELIEF] <= 1e-6:
                    cell[TOP] = cell[BELIEF] = 0
