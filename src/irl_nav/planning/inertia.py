"""At speed, a swerve costs more than the same move made slowly or farther ahead.

The lattice knows no speed, and would swing over for a slightly cheaper cell just ahead. Each cost
near the vehicle is therefore multiplied by

    1 + SWERVE_COST * min(distance from its course / SWERVE_M, 1) * (1 - distance from it / reach)

where the reach is its speed times `planning.inertia_s`. The course is the last plan while the
vehicle follows that, so a move that was planned from afar is never put off.

A vehicle that has just set off has seen the ground only in the LiDAR's rings, which is too little
to tell one lane from another. Where it was left is better evidence. So at first the reach is the
whole horizon, and the course is the arc that it is on.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose

SWERVE_COST = 1.5
SWERVE_M = 1.5
SETTING_OFF_HORIZONS = 0.25
"""The rings have swept the ground between them once the vehicle has come this far."""


def arc_ahead(pose: Pose, curvature_per_m: float, length_m: float, step_m: float) -> Array:
    """Points [n, 2] from the pose on."""
    headings = pose.yaw + curvature_per_m * np.arange(step_m / 2, length_m, step_m)
    steps = step_m * np.column_stack([np.cos(headings), np.sin(headings)])
    return np.vstack([pose[:2], pose[:2] + np.cumsum(steps, axis=0)])


def with_inertia(costs: Grid, pose: Pose, course: Array, reach_m: float) -> Array:
    """A copy of the costs' values. `course` is [n, 2] world points, at most a cell apart."""
    values, cell_m = costs.values.copy(), costs.resolution_m
    x, y = costs.to_cells(np.array(pose[:2]))
    _weigh(values, x, y, costs.to_cells(course), reach_m / cell_m, SWERVE_M / cell_m, SWERVE_COST)
    return values


@njit(cache=True, nogil=True)
def _weigh(
    values: Array, x: float, y: float, course: Array, reach: float, swerve: float, most: float
) -> None:
    rows, columns, channels = values.shape
    squared, span = np.full((rows, columns), swerve**2), math.ceil(swerve)
    for at_x, at_y in course:
        for row in range(max(int(at_y) - span, 0), min(int(at_y) + span + 1, rows)):
            for column in range(max(int(at_x) - span, 0), min(int(at_x) + span + 1, columns)):
                apart = (column + 0.5 - at_x) ** 2 + (row + 0.5 - at_y) ** 2
                squared[row, column] = min(squared[row, column], apart)
    for row in range(rows):
        for column in range(columns):
            apart = math.sqrt((column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2)
            if apart < reach:
                aside = math.sqrt(squared[row, column]) / swerve
                factor = np.float32(1 + most * aside * (1 - apart / reach))
                for channel in range(channels):
                    values[row, column, channel] *= factor
