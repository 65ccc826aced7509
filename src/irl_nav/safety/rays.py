"""A scan as rays: sorted by bearing from the sensor, and within each bearing by range."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array
from irl_nav.perception.observation import Observation

BEARINGS = 240


class Rays(NamedTuple):
    """Those of bearing b are `starts[b]` to `starts[b + 1]`. Bearings are the world's."""

    starts: Array
    order: Array
    """[n]: each ray's index among the observation's points."""
    ranges_m: Array
    """[n], on the level."""

    @classmethod
    def of(cls, observation: Observation) -> "Rays":
        x, y = (observation.points[:, axis] - observation.sensor[axis] for axis in (0, 1))
        angles = np.arctan2(y.astype(np.float32), x.astype(np.float32))
        return cls(*_sort(angles, np.sqrt(x * x + y * y)))

    def count_toward(self, yaw: float, half_angle_rad: float) -> int:
        first, last = (bearing(yaw + side * half_angle_rad) for side in (-1, 1))
        count = self.starts[last + 1] - self.starts[first]
        return int(count + self.starts[-1] * (last < first))


@njit(cache=True, nogil=True, inline="always")
def bearing(angle_rad: float) -> int:
    return math.floor(angle_rad * (BEARINGS / math.tau)) % BEARINGS


@njit(cache=True, nogil=True)
def _sort(angles: Array, ranges_m: Array) -> tuple[Array, Array, Array]:
    """Two counting sorts, by the centimetre of range and then by bearing."""
    order = np.arange(len(angles))
    bearings = np.array([bearing(angle) for angle in angles], np.int64)
    centimetres = (100 * ranges_m).astype(np.int64)
    order, _ = by_key(order, centimetres, centimetres.max() + 1 if len(order) else 1)
    order, starts = by_key(order, bearings, BEARINGS)
    return starts, order, ranges_m[order]


@njit(cache=True, nogil=True)
def by_key(order: Array, keys: Array, count: int) -> tuple[Array, Array]:
    starts = np.zeros(count + 1, np.int64)
    for key in keys:
        starts[key + 1] += 1
    starts = np.cumsum(starts)
    filled, sorted_order = starts.copy(), np.empty_like(order)
    for index in order:
        sorted_order[filled[keys[index]]] = index
        filled[keys[index]] += 1
    return sorted_order, starts
