"""Which ground has been seen to carry the vehicle.

Each bearing of a scan is walked outward from the wheels, from one return of the ground to the next.
The span between two returns carries if it is short, no steeper than a vehicle climbs, and no step:
its slope lies between those of the ground before and beyond it. So a puddle, a crest and a ramp
carry. A drop does not, since the ground beyond it is parallel and lower; nor does a trench, which
shows its far wall. Only returns of one scan are compared, so no error of the poses can pass for a
step.

A cell keeps the verdict of its closest look, which is that of the shortest span over its centre.
A long span that fails says only that there is a step somewhere before its end. Closer looks at the
cells on both sides of one then speak for it too, since the rings may skip it.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.perception.observation import Observation
from irl_nav.safety.rays import BEARINGS, Rays, bearing
from irl_nav.settings import Settings

SPAN, SHEER, SUNK = range(CHANNELS := 3)
"""Channels: the span's length, negative if it does not carry and 0 if there was none; whether it
fell more steeply than any ramp; and whether one that failed has ended in this cell."""
LONGEST_SPAN_M = 6.0
BLIND_GRADE = 0.25
"""The span from the wheels may be longer: up to where a ray this steep meets the ground."""
STEEPEST_GRADE = 0.3
DROP_STEPS = 1.25
"""A fall of this many times the step that the vehicle can climb is a drop."""
BASELINE_STEPS = 5.0
"""A slope is taken over this many times the step's height, so that a kerb does not make it."""
CLOSER = 0.5
"""A span overrules one that does not carry if it is this much shorter."""
BORROWED_BEARINGS = 2
BORROWED_WITHIN_M = 12.0
"""A sparse LiDAR leaves bearings empty, and close by they are narrower than the gaps between a
thinned scan's returns. A cell with no span then takes that of a neighbour."""


def update_support(
    layer: Grid, observation: Observation, rays: Rays, is_traffic: Array,
    is_soft: Array | np.bool_, settings: Settings,
) -> None:  # fmt: skip
    """`is_traffic` [n] marks the returns of vehicles and people, which stand on firm ground, and
    `is_soft` those that are never taken for the ground's."""
    heights = np.where(is_soft, np.inf, observation.points[:, 2]).take(rays.order)
    elevations = observation.elevations
    half_length_m = settings.vehicle.length_m / 2
    blind_m = max(LONGEST_SPAN_M + half_length_m, observation.sensor[2] / BLIND_GRADE)
    starts, spans = _walk(
        rays.starts,
        rays.ranges_m,
        heights,
        heights if elevations is None else elevations.take(rays.order),
        is_traffic.take(rays.order),
        settings.step_m,
        float(blind_m),
    )
    x, y = layer.to_cells(observation.sensor[:2])
    _record(layer.values, x, y, layer.resolution_m, starts, spans, settings.step_m, float(blind_m))
    _bridge(layer.values)


@njit(cache=True, nogil=True)
def _walk(
    starts: Array, ranges: Array, heights: Array, elevations: Array, is_traffic: Array,
    step_m: float, blind_m: float,
) -> tuple[Array, Array]:  # fmt: skip
    """The spans of each bearing, end to end from the sensor: where they start in the second
    array, and [n, 3]: the range at which each ends, its SPAN, and SHEER."""
    spans, first = np.zeros((len(ranges) + BEARINGS, 3)), np.zeros(BEARINGS + 1, np.int64)
    r, z = np.zeros(len(ranges) + 1), np.zeros(len(ranges) + 1)
    count, drop_m, baseline_m = 0, DROP_STEPS * step_m, BASELINE_STEPS * step_m
    for b in range(BEARINGS):
        n, foot_m = 1, 0.0
        for i in range(starts[b], starts[b + 1]):
            if heights[i] < 0.75 * step_m:
                r[n], z[n], n, foot_m = ranges[i], elevations[i], n + 1, 0.0
            elif not foot_m and (is_traffic[i] or n == 1):
                foot_m = ranges[i]
        before, beyond, seen_from_m = 0, 0, -np.inf
        for k in range(1, n):
            while before < k - 1 and r[k - 1] - r[before + 1] >= baseline_m:
                before += 1
            while beyond < n - 1 and (beyond <= k or r[beyond] - r[k] < baseline_m):
                beyond += 1
            length_m, rise_m = r[k] - r[k - 1], z[k] - z[k - 1]
            nearer = _slope(r, z, before, k - 1, baseline_m, 0.0)
            farther = _slope(r, z, k, beyond, baseline_m, nearer)
            sunk_m = min(nearer, farther) * length_m - rise_m
            raised_m = rise_m - max(nearer, farther) * length_m
            fall_m = z[before] - z[k]
            sheer = -rise_m > max(drop_m, STEEPEST_GRADE * length_m)
            sheer |= rise_m < 0 and fall_m > max(drop_m, STEEPEST_GRADE * (r[k] - r[before]))
            spans[count, 0] = r[k]
            if sheer or sunk_m > drop_m:
                # A lone return beyond a shadow may be of a bough, and no edge of the ground.
                sheer &= r[k - 1] - seen_from_m >= baseline_m
                spans[count, 1], spans[count, 2] = -max(length_m, step_m), sheer
            elif raised_m < drop_m and length_m <= (blind_m if k == 1 else LONGEST_SPAN_M):
                spans[count, 1] = max(length_m, step_m)
            if length_m > blind_m:
                seen_from_m = r[k]
            count += 1
        # What stands close by hides its own foot, and the ground before it.
        if 0 < foot_m - r[n - 1] <= (blind_m if n == 1 else LONGEST_SPAN_M):
            spans[count, 0], spans[count, 1], spans[count, 2] = foot_m, blind_m, -1
            count += 1
        first[b + 1] = count
    return first, spans


@njit(cache=True, nogil=True, inline="always")
def _slope(r: Array, z: Array, a: int, b: int, least_m: float, unknown: float) -> float:
    if r[b] - r[a] < least_m:
        return unknown
    return min(max((z[b] - z[a]) / (r[b] - r[a]), -STEEPEST_GRADE), STEEPEST_GRADE)


@njit(cache=True, nogil=True, error_model="numpy")
def _record(
    layer: Array, x: float, y: float, cell_m: float, starts: Array, spans: Array, step_m: float,
    blind_m: float,
) -> None:  # fmt: skip
    """Gives each cell the span over its centre. The sensor is at (x, y), in cells."""
    reach_m = spans[: starts[-1], 0].max() if starts[-1] else 0.0
    for row in range(layer.shape[0]):
        for column in range(layer.shape[1]):
            dx, dy = (column + 0.5 - x) * cell_m, (row + 0.5 - y) * cell_m
            range_m = math.sqrt(dx * dx + dy * dy)
            if range_m > reach_m:
                continue
            own, new, b, k = bearing(math.atan2(dy, dx)), 0.0, 0, 0
            borrows = starts[own] == starts[own + 1] or range_m < BORROWED_WITHIN_M
            for turn in range(1 + 2 * BORROWED_BEARINGS * borrows):
                b = (own + (turn + 1) // 2 * (1 if turn % 2 else -1)) % BEARINGS
                k = starts[b]
                while k < starts[b + 1] and spans[k, 0] < range_m:
                    k += 1
                new = spans[k, 1] if k < starts[b + 1] else 0.0
                if new != 0:
                    break
            cell = layer[row, column]
            if new > 0:
                near_end = spans[k, 2] == 0 and spans[k, 0] - range_m < step_m
                near_start = k > starts[b] and range_m - spans[k - 1, 0] < step_m
                new = step_m / 4 if near_end or near_start else new
                new = max(new, range_m * math.tau / BEARINGS)
                if cell[SPAN] == 0 or new < max(cell[SPAN], -CLOSER * cell[SPAN]):
                    cell[SPAN], cell[SHEER], cell[SUNK] = new, 0, 0
            elif new < -blind_m and cell[SPAN] > 0 and spans[k, 2] == 0:
                continue  # so long a span cannot tell a crest from a step
            elif new < 0 and (cell[SPAN] <= 0 or cell[SPAN] >= -CLOSER * new):
                cell[SPAN] = max(new, cell[SPAN]) if cell[SPAN] < 0 else new
                cell[SHEER] = max(cell[SHEER], spans[k, 2])
                cell[SUNK] = max(cell[SUNK], spans[k, 0] - range_m < cell_m)


@njit(cache=True, nogil=True)
def _bridge(layer: Array) -> None:
    """Lets a doubted cell carry if it lies between two that were seen more closely to do so."""
    for row in range(1, layer.shape[0] - 1):
        for column in range(1, layer.shape[1] - 1):
            cell = layer[row, column]
            if cell[SPAN] >= 0 or cell[SHEER] > 0 or cell[SUNK] > 0:
                continue
            for up, right in ((0, 1), (1, 0)):
                a, b = layer[row + up, column + right, SPAN], layer[row - up, column - right, SPAN]
                if min(a, b) > 0 and max(a, b) < -CLOSER * cell[SPAN]:
                    cell[SPAN] *= -1
