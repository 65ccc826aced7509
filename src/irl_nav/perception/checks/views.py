"""What the checks look at in a scan: what stands upright, and what lies flat."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array

REACH_M = 20.0
COLUMN_M = 0.5
BAND_M = (-5.0, 1.5)
"""Heights about the sensor. What is above may be a ceiling or a canopy."""
UPRIGHT_M = 0.4
FLAT_M = 0.2
"""A column spans more than the first where something stands, and less than this if not."""
OTHER, FLAT, UPRIGHT = range(3)


@dataclass(frozen=True)
class KeyScan:
    stamp_s: float
    world_from_base: Array
    sensor: Array
    points: Array
    """[n, 3] in the base frame."""
    labels: Array
    shapes: Array
    """[n]: FLAT, UPRIGHT or OTHER."""
    landmarks: Array
    """[m, 2]: x and y of the upright points that are not known to move."""

    @classmethod
    def of(
        cls,
        points: Array,
        labels: Array,
        moves: Array,
        world_from_base: Array,
        base_from_lidar: Array,
        stamp_s: float = 0.0,
    ) -> "KeyScan":
        """`points` are in the LiDAR's frame. `moves` says of each label id whether it may move."""
        in_base, shapes = classify(points, base_from_lidar)
        upright = np.flatnonzero(shapes == UPRIGHT)
        landmarks = np.ascontiguousarray(in_base[upright[~moves[labels[upright]]], :2])
        sensor = base_from_lidar[:3, 3]
        return cls(stamp_s, world_from_base, sensor, in_base, labels, shapes, landmarks)


def classify(points: Array, base_from_lidar: Array) -> tuple[Array, Array]:
    """The points in the base frame, and their shapes. The foot of an object is neither."""
    return _classify(
        np.ascontiguousarray(points, np.float32), np.ascontiguousarray(base_from_lidar)
    )


@njit(cache=True, nogil=True)
def _classify(points: Array, m: Array) -> tuple[Array, Array]:
    side = int(2 * REACH_M / COLUMN_M) + 1
    low, high = np.full(side * side, np.inf), np.full(side * side, -np.inf)
    in_base, columns = np.empty_like(points), np.full(len(points), -1, np.int32)
    for i in range(len(points)):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        for axis in range(3):
            in_base[i, axis] = m[axis, 0] * x + m[axis, 1] * y + m[axis, 2] * z + m[axis, 3]
        x, y, z = in_base[i, 0], in_base[i, 1], in_base[i, 2]
        if x * x + y * y < REACH_M**2 and BAND_M[0] < z - m[2, 3] < BAND_M[1]:
            column = int((y + REACH_M) / COLUMN_M) * side + int((x + REACH_M) / COLUMN_M)
            columns[i] = column
            low[column] = min(low[column], z)
            high[column] = max(high[column], z)
    shapes = np.full(len(points), OTHER, np.int8)
    for i in range(len(points)):
        if columns[i] >= 0:
            if in_base[i, 2] - low[columns[i]] > UPRIGHT_M:
                shapes[i] = UPRIGHT
            elif high[columns[i]] - low[columns[i]] < FLAT_M:
                shapes[i] = FLAT
    return in_base, shapes
