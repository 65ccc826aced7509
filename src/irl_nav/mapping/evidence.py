"""Evidence: for each cell, how often a ray of each class ended there or passed through.

Every inverse observation model is a table of log-odds increments over (distance bin, class), so a
cell's log-odds are `evidence @ increments`. Evidence is summed once, without the weights, and
training needs no backpropagation through time.

A look lasts 0.1 s. It adds one unit to a cell that it hits, shared among the classes there, and one
unit to a cell that it passes. The old evidence of that kind first shrinks by the model's
`retention`, which bounds the log-odds and lets a change in the world show within a second. A scan
counts as many looks as its period lasts, so a 2 Hz and a 20 Hz sensor build the same evidence.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.ego import LOOK_S
from irl_nav.geometry.pose import Array
from irl_nav.settings import ModelSpec

RAY_BINS = 4
"""The hit cell; one cell before it; two; three and more."""
STEPS_PER_CELL = 3
MOST_LOOKS = 5.0
"""A scan after a longer silence is still only one scan."""


def distance_bins(spec: ModelSpec) -> int:
    return 1 if spec.observation == "endpoint" else RAY_BINS


def evidence_channels(spec: ModelSpec) -> int:
    return distance_bins(spec) * len(spec.classes)


@njit(cache=True, nogil=True)
def accumulate(
    evidence: Array,
    cells_from_points: Array,
    points: Array,
    classes: Array,
    sensors: Array,
    starts: Array,
    periods_s: Array,
    class_count: int,
    retention: float,
) -> None:
    """Adds scans, in order, to `evidence` [rows, columns, bins * classes].

    Scan s is `points[starts[s]:starts[s + 1]]`, seen from `sensors[s]`, `periods_s[s]` after the
    scan before it. `cells_from_points` [2, 3] takes x and y to the array's column and row.
    """
    rows, columns, channels = evidence.shape
    flat = evidence.reshape(-1, channels)
    counts = np.zeros((rows * columns, 2), np.int32)
    events = np.empty((1024, 2), np.int32)
    m = cells_from_points
    longest_ray = 1 if channels == class_count else STEPS_PER_CELL * (rows + columns)
    for scan in range(len(starts) - 1):
        from_x = m[0, 0] * sensors[scan, 0] + m[0, 1] * sensors[scan, 1] + m[0, 2]
        from_y = m[1, 0] * sensors[scan, 0] + m[1, 1] * sensors[scan, 1] + m[1, 2]
        if len(events) < (starts[scan + 1] - starts[scan]) * longest_ray:
            events = np.empty((2 * (starts[scan + 1] - starts[scan]) * longest_ray, 2), np.int32)
        looks = min(periods_s[scan] / LOOK_S, MOST_LOOKS)
        kept = retention**looks
        units = (1 - kept) / (1 - retention) if retention < 1 else looks
        n = 0
        for i in range(starts[scan], starts[scan + 1]):
            if classes[i] < 0:
                continue
            x = m[0, 0] * points[i, 0] + m[0, 1] * points[i, 1] + m[0, 2]
            y = m[1, 0] * points[i, 0] + m[1, 1] * points[i, 1] + m[1, 2]
            last = -1
            if 0 <= x < columns and 0 <= y < rows:
                last = int(y) * columns + int(x)
                events[n, 0], events[n, 1] = last, classes[i]
                n += 1
            if channels == class_count:
                continue
            length = math.hypot(x - from_x, y - from_y)
            for step in range(1, int(length * STEPS_PER_CELL)):
                before = step / STEPS_PER_CELL
                at_x, at_y = x + (from_x - x) * before / length, y + (from_y - y) * before / length
                if 0 <= at_x < columns and 0 <= at_y < rows:
                    cell = int(at_y) * columns + int(at_x)
                    if cell != last:
                        distance_bin = min(math.ceil(before), RAY_BINS - 1)
                        events[n, 0], events[n, 1] = cell, distance_bin * class_count + classes[i]
                        n, last = n + 1, cell
        for e in range(n):
            cell, passed = events[e, 0], int(events[e, 1] >= class_count)
            if counts[cell, passed] == 0:
                for channel in range(passed * class_count, channels if passed else class_count):
                    flat[cell, channel] *= kept
            counts[cell, passed] += 1
        for e in range(n):
            cell, passed = events[e, 0], int(events[e, 1] >= class_count)
            flat[cell, events[e, 1]] += units / counts[cell, passed]
        for e in range(n):
            counts[events[e, 0], 0] = counts[events[e, 0], 1] = 0
