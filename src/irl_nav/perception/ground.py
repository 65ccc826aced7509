"""The ground under a scan, and each point's height above it.

The ground is a stiff sheet: heights on a 2 m grid, fitted to the lowest point of each small cell
with a penalty on bending. It starts as the plane that the vehicle stands on. Each round takes in
the points within a tolerance of the sheet and refits it, and the tolerance shrinks from round to
round. A ramp is wide and bends little, so the sheet follows it. A crate is not, and stays above.

Nothing here depends on the number of rings, so it works between the nine of the paper's LiDAR.
"""

import math
from functools import cache

import numpy as np
from numba import njit
from scipy import sparse

from irl_nav.geometry.banded import lower_bands, solve_banded
from irl_nav.geometry.pose import Array

CELL_M = 0.5
NODES_ACROSS = 31
"""At most. A scan that reaches past 30 m gets a coarser grid."""
MIN_NODE_SPACING_M = 2.0
BENDING = 0.6
STRETCHING = 0.002
"""Where there are no points, this brings the sheet back to level within some tens of metres."""
ROUNDS = ((0.13, 2), (0.1, 2), (0.06, 2), (0.03, 1), (0.012, 1))
"""For each: how far from the sheet a point may lie, for each metre of its range; and how many times
as far apart the nodes are. Twice as far is solved in a tenth of the time."""
MIN_TOLERANCE_M = 0.2
ROUGHNESS_M = 0.1
"""A point this far above the sheet pulls on it with half the weight of one on it."""
UPRIGHT_M = (0.3, 1.8)
"""A cell with a point this far above its lowest holds a wall or an object, and is not ground."""
SUSPECT_WEIGHT = 0.02
STEP_REACH_M = 3.0
STEP_GRADE = 0.08
UNDER_BODY = np.mgrid[-1:2, -1:2, :1].reshape(3, -1).T / 2
"""Nine points on the ground, in lengths and widths of the vehicle."""


def heights_above_ground(
    points: Array, footprint_m: tuple[float, float], suspect: Array | None = None
) -> Array:
    """Each point's height [n] above the ground at its own place.

    `points` [n, 3] are in a frame whose z = 0 is the ground under the vehicle, which is centred on
    the origin with this length and width. `suspect` [n] marks points whose label says that they
    are not ground. They count for little, but for something, since labels can be wrong.
    """
    if not len(points):
        return np.empty(0)
    points = np.ascontiguousarray(points, np.float64)
    reach_m = _reach(points) + CELL_M
    spacing_m = max(MIN_NODE_SPACING_M, 2 * reach_m / (NODES_ACROSS - 1))
    cells, lowest, upright = _lowest_points(points, reach_m)
    trust = 1.0 - upright
    if suspect is not None:
        trust[suspect.take(lowest)] *= SUSPECT_WEIGHT
    seeds = np.concatenate([points.take(lowest, axis=0), UNDER_BODY * (*footprint_m, 0)])
    weights = np.concatenate([trust, np.ones(len(UNDER_BODY))])
    above = _above_sheet(points, *_fit_sheet(max(reach_m, *footprint_m), spacing_m, seeds, weights))
    return above - _misfit(cells, above.take(lowest), trust == 1, points, above, reach_m)


@njit(cache=True, nogil=True)
def _reach(points: Array) -> float:
    reach_m = 0.0
    for i in range(len(points)):
        reach_m = max(reach_m, abs(points[i, 0]), abs(points[i, 1]))
    return reach_m


@cache
def _stiffness(side: int, coarse: int) -> Array:
    """The thin-plate energy of side x side nodes, in the form that `solve_banded` takes."""
    same = sparse.identity(side)
    first = sparse.diags([-1.0, 1.0], [0, 1], (side - 1, side))
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (side - 2, side))
    bends = [(same, second), (second, same), (first, math.sqrt(2) * first)]
    energy = 1e-9 * sparse.identity(side * side)
    for weight, pairs in (
        (BENDING / coarse**2, bends),
        (STRETCHING, [(same, first), (first, same)]),
    ):
        differences = sparse.vstack([sparse.kron(*pair) for pair in pairs])
        energy = energy + weight * differences.T @ differences
    return lower_bands(energy, 2 * side + 1)


@njit(cache=True, nogil=True, inline="always")
def _cell(value_m: float, reach_m: float) -> int:
    return int((value_m + reach_m) / CELL_M)


@njit(cache=True, nogil=True)
def _lowest_points(points: Array, reach_m: float) -> tuple[Array, Array, Array]:
    """A grid that numbers the cells in use (else -1), each one's lowest point, and whether
    something stands in it."""
    size = _cell(reach_m, reach_m) + 1
    cells = np.full((size, size), -1, np.int32)
    lowest = np.empty(len(points), np.int64)
    count = 0
    for i in range(len(points)):
        row, column = _cell(points[i, 1], reach_m), _cell(points[i, 0], reach_m)
        if cells[row, column] < 0:
            cells[row, column], lowest[count], count = count, i, count + 1
        elif points[i, 2] < points[lowest[cells[row, column]], 2]:
            lowest[cells[row, column]] = i
    upright = np.zeros(count, np.bool_)
    for i in range(len(points)):
        cell = cells[_cell(points[i, 1], reach_m), _cell(points[i, 0], reach_m)]
        upright[cell] |= UPRIGHT_M[0] < points[i, 2] - points[lowest[cell], 2] < UPRIGHT_M[1]
    return cells, lowest[:count], upright


@njit(cache=True, nogil=True, inline="always")
def _corners(
    x: float, y: float, side: int, spacing_m: float
) -> tuple[tuple[int, int, int, int], tuple[float, float, float, float]]:
    """The four nodes around a place, in rising order, and their bilinear shares."""
    u, v = x / spacing_m + side // 2, y / spacing_m + side // 2
    first, u, v = int(v) * side + int(u), u - int(u), v - int(v)
    nodes = first, first + 1, first + side, first + side + 1
    return nodes, ((1 - u) * (1 - v), u * (1 - v), (1 - u) * v, u * v)


@njit(cache=True, nogil=True)
def _above_sheet(points: Array, sheet: Array, side: int, spacing_m: float) -> Array:
    above = points[:, 2].copy()
    for i in range(len(points)):
        nodes, shares = _corners(points[i, 0], points[i, 1], side, spacing_m)
        for k in range(4):
            above[i] -= shares[k] * sheet[nodes[k]]
    return above


def _fit_sheet(
    reach_m: float, finest_m: float, seeds: Array, trust: Array
) -> tuple[Array, int, float]:
    """The nodes' heights, their number across and their spacing. Each seed [n, 3] that is near
    enough pulls on the sheet as a spring."""
    above = seeds[:, 2].copy()
    for tolerance_per_m, coarse in ROUNDS:
        spacing_m = coarse * finest_m
        side = 2 * math.ceil(reach_m / spacing_m) + 1
        weights = _springs(seeds, trust, above, tolerance_per_m)
        sheet = solve_banded(*_loaded(_stiffness(side, coarse), side, spacing_m, seeds, weights))
        above = _above_sheet(seeds, sheet, side, spacing_m)
    return sheet, side, spacing_m


@njit(cache=True, nogil=True)
def _springs(seeds: Array, trust: Array, above: Array, tolerance_per_m: float) -> Array:
    weights = np.zeros(len(seeds))
    for i in range(len(seeds)):
        range_m = math.sqrt(seeds[i, 0] ** 2 + seeds[i, 1] ** 2)
        tolerance = max(MIN_TOLERANCE_M, tolerance_per_m * range_m)
        if -2 * tolerance < above[i] < tolerance:
            weights[i] = trust[i] / (1 + (max(above[i], 0) / ROUGHNESS_M) ** 2)
    return weights


@njit(cache=True, nogil=True)
def _loaded(
    stiffness: Array, side: int, spacing_m: float, seeds: Array, weights: Array
) -> tuple[Array, Array]:
    """The bands and the loads of the sheet with its springs."""
    bands, loads = stiffness.copy(), np.zeros(side * side)
    for seed in np.flatnonzero(weights):
        nodes, shares = _corners(seeds[seed, 0], seeds[seed, 1], side, spacing_m)
        for a in range(4):
            loads[nodes[a]] += weights[seed] * shares[a] * seeds[seed, 2]
            for b in range(a, 4):
                bands[nodes[a], nodes[b] - nodes[a]] += weights[seed] * shares[a] * shares[b]
    return bands, loads


@njit(cache=True, nogil=True)
def _misfit(
    cells: Array, floors: Array, is_floor: Array, points: Array, above: Array, reach_m: float
) -> Array:
    """How far the sheet is too low under each point.

    An obstacle is a step up from the ground around it. Where all the nearby cells lie above the
    sheet too, as on a far ramp that one ring touches, the sheet is wrong and the point is ground.
    """
    span, size = int(STEP_REACH_M / CELL_M), len(cells)
    of_cell, misfit = np.full(len(floors), np.nan), np.zeros(len(points))
    for i in range(len(points)):
        if above[i] < ROUGHNESS_M:
            continue
        row, column = _cell(points[i, 1], reach_m), _cell(points[i, 0], reach_m)
        own = cells[row, column]
        if is_floor[own] and np.isnan(of_cell[own]):
            least, count = np.inf, 0
            for y in range(max(row - span, 0), min(row + span + 1, size)):
                for x in range(max(column - span, 0), min(column + span + 1, size)):
                    if cells[y, x] >= 0 and is_floor[cells[y, x]]:
                        rise = STEP_GRADE * CELL_M * math.sqrt((x - column) ** 2 + (y - row) ** 2)
                        least, count = min(least, floors[cells[y, x]] + rise), count + 1
            of_cell[own] = max(least, 0.0) if count >= span else 0.0
        misfit[i] = of_cell[own] if is_floor[own] else 0.0
    return misfit
