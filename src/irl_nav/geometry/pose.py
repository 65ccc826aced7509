"""Planar poses, and rigid transforms as 4 x 4 matrices named `target_from_source`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from irl_nav.errors import IrlNavError
from irl_nav.limits import MAX_COORDINATE_M

Array = NDArray[Any]
Angle = TypeVar("Angle", float, Array)
_IDENTITY = np.eye(4)


class Pose(NamedTuple):
    """Metres and radians in the world frame."""

    x: float
    y: float
    yaw: float = 0.0

    @classmethod
    def from_matrix(cls, matrix: Array) -> "Pose":
        return cls(float(matrix[0, 3]), float(matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0]))

    def matrix(self) -> Array:
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, -sin, 0, self.x], [sin, cos, 0, self.y], [0, 0, 1, 0], [0, 0, 0, 1]])

    def moved(self, forward_m: float, left_m: float = 0.0, turn_rad: float = 0.0) -> "Pose":
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return Pose(
            self.x + cos * forward_m - sin * left_m,
            self.y + sin * forward_m + cos * left_m,
            wrap(self.yaw + turn_rad),
        )

    def offset_of(self, x: float, y: float) -> tuple[float, float]:
        """How far a place in the world lies ahead of this pose, and to its left."""
        cos, sin, dx, dy = math.cos(self.yaw), math.sin(self.yaw), x - self.x, y - self.y
        return cos * dx + sin * dy, cos * dy - sin * dx


class Goal(NamedTuple):
    """A place to reach and, unless `yaw` is None, the heading to reach it with."""

    x: float
    y: float
    yaw: float | None = None


def distance(a: Pose | Goal, b: Pose | Goal) -> float:
    return math.hypot(a.x - b.x, a.y - b.y)


def wrap(angle: Angle) -> Angle:
    """The same angle in [-pi, pi)."""
    return (angle + math.pi) % math.tau - math.pi


def rigid(translation: Sequence[float] | Array, xyzw: Sequence[float] | Array) -> Array:
    """The matrix of a translation and a quaternion, both checked."""
    if not all(abs(value) < MAX_COORDINATE_M for value in translation):
        raise IrlNavError(f"the position {[float(v) for v in translation]} is not on Earth")
    if not abs((norm := math.hypot(*xyzw)) - 1) < 0.1:
        raise IrlNavError(f"the quaternion {[float(v) for v in xyzw]} is not a rotation")
    # Written out: a bag holds many thousands, and scipy's Rotation is slow for one.
    x, y, z, w = (float(value) / norm for value in xyzw)
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), translation[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), translation[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), translation[2]],
            [0, 0, 0, 1],
        ]
    )


def require_rigid(matrix: Array, name: str) -> Array:
    """The matrix as floats, if it is a rotation and a translation."""
    matrix = np.asarray(matrix, float)
    if matrix.shape != (4, 4):
        raise IrlNavError(f"{name} must be a 4 x 4 matrix; found {list(matrix.shape)}.")
    if not np.abs(matrix).max() < MAX_COORDINATE_M:
        raise IrlNavError(f"{name} is not a number, or not on Earth.")
    rotation = matrix[:3, :3]
    skew = np.abs(rotation @ rotation.T - _IDENTITY[:3, :3]).max()
    if skew > 0.02 or np.abs(matrix[3] - _IDENTITY[3]).max() > 1e-6 or np.linalg.det(rotation) < 0:
        raise IrlNavError(
            f"{name} is no rotation and translation. It may be transposed, scaled or mirrored."
        )
    return matrix


def quaternion(matrix: Array) -> Array:
    """The matrix's rotation as x, y, z, w."""
    return Rotation.from_matrix(matrix[:3, :3]).as_quat()


def invert(matrix: Array) -> Array:
    inverse = _IDENTITY.copy()
    inverse[:3, :3] = matrix[:3, :3].T
    inverse[:3, 3] = -inverse[:3, :3] @ matrix[:3, 3]
    return inverse


def apply(matrix: Array, points: Array) -> Array:
    """Points [n, 3], or [n, 2] for a planar transform, in the matrix's target frame."""
    n = points.shape[1]
    return points @ matrix[:n, :n].T + matrix[:n, 3]


BODY_FROM_OPTICAL = rigid((0, 0, 0), (-0.5, 0.5, -0.5, 0.5))
