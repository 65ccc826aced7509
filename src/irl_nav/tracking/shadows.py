"""Which returns lie at the shadow of something nearer.

What is seen of a thing ends there, but the thing does not. Such an edge sweeps across a parked car
as the traffic before it goes by, and would give it a speed.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array

SECTORS, BESIDE_SECTORS = 720, 2
HIDES_FROM_M, NEARER_M = 0.8, 2.5
"""What casts a shadow is this high, and this much nearer."""


@njit(cache=True, nogil=True)
def at_shadows(points: Array, asked: Array, sensor_xy: Array) -> Array:
    """[n], for a scan's points [n, 3]. False for those that are not `asked` [n] about."""
    nearest_m, ranges_m = np.full(SECTORS, np.inf), np.empty(len(points))
    sectors, found = np.empty(len(points), np.int64), np.zeros(len(points), np.bool_)
    for i in np.flatnonzero(asked | (points[:, 2] > HIDES_FROM_M)):
        x, y = points[i, 0] - sensor_xy[0], points[i, 1] - sensor_xy[1]
        sectors[i] = math.floor(math.atan2(y, x) * SECTORS / math.tau) % SECTORS
        ranges_m[i] = math.sqrt(x * x + y * y)
        if points[i, 2] > HIDES_FROM_M:
            nearest_m[sectors[i]] = min(nearest_m[sectors[i]], ranges_m[i])
    for i in np.flatnonzero(asked):
        for sector in range(sectors[i] - BESIDE_SECTORS, sectors[i] + BESIDE_SECTORS + 1):
            found[i] |= nearest_m[sector % SECTORS] < ranges_m[i] - NEARER_M
    return found
