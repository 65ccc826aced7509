"""The one test of the body against what lies around it.

The search, the filter, the manoeuvres and the collision monitor all ask how far a point lies
outside the body's rectangle. Lengths may be in metres or in cells, as long as all are alike.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array


@njit(cache=True, nogil=True, inline="always")
def gap(dx: float, dy: float, cos: float, sin: float, half_body: tuple[float, float]) -> float:
    """From the body to a point at (dx, dy) from its centre, along the body's axes: negative
    inside. `cos` and `sin` are of its yaw, and `half_body` is half its length and width."""
    return max(abs(dx * cos + dy * sin) - half_body[0], abs(dy * cos - dx * sin) - half_body[1])


@njit(cache=True, nogil=True)
def gaps(pose: tuple[float, float, float], points: Array, half_body: tuple[float, float]) -> Array:
    """[n]: the `gap` to each of the points [n, 2]."""
    cos, sin, found = math.cos(pose[2]), math.sin(pose[2]), np.empty(len(points))
    for i in range(len(points)):
        found[i] = gap(points[i, 0] - pose[0], points[i, 1] - pose[1], cos, sin, half_body)
    return found


@njit(cache=True, nogil=True)
def first_touch(
    poses: Array, points: Array, half_body: tuple[float, float], least_gap: float
) -> tuple[int, int]:
    """The first of the poses [n, 3] at which the body closes in on one of the points [m, 2], and
    that point; (n, -1) if there is none.

    A point that is within `least_gap` at the first pose already may stay so, but come no closer.
    The vehicle could else never move away from it.
    """
    allowed = gaps((poses[0, 0], poses[0, 1], poses[0, 2]), points, half_body)
    floor = np.minimum(allowed - least_gap / 100, least_gap / 2)
    allowed = np.minimum(np.maximum(allowed - least_gap / 4, floor), least_gap)
    for k in range(1, len(poses)):
        cos, sin = math.cos(poses[k, 2]), math.sin(poses[k, 2])
        for i in range(len(points)):
            dx, dy = points[i, 0] - poses[k, 0], points[i, 1] - poses[k, 1]
            if gap(dx, dy, cos, sin, half_body) < allowed[i]:
                return k, i
    return len(poses), -1


@njit(cache=True, nogil=True)
def box_gaps(
    poses: Array, size: tuple[float, float], others: Array, its_size: tuple[float, float]
) -> Array:
    """[n, m]: from the body at poses [n, 3] to another box at poses [m, 3]; negative where they
    overlap. It is the widest gap along any of their four axes. Sizes are length and width."""
    ours, theirs = np.exp(1j * poses[:, 2]), np.exp(1j * others[:, 2])
    found = np.empty((len(poses), len(others)))
    for i in range(len(poses)):
        for k in range(len(others)):
            dx, dy = others[k, 0] - poses[i, 0], others[k, 1] - poses[i, 1]
            turn = theirs[k] * ours[i].conjugate()
            cos, sin = abs(turn.real), abs(turn.imag)
            found[i, k] = max(
                gap(dx, dy, ours[i].real, ours[i].imag, _half_sum(size, its_size, cos, sin)),
                gap(dx, dy, theirs[k].real, theirs[k].imag, _half_sum(its_size, size, cos, sin)),
            )
    return found


@njit(cache=True, nogil=True, inline="always")
def _half_sum(
    own: tuple[float, float], other: tuple[float, float], cos: float, sin: float
) -> tuple[float, float]:
    """Half of a box, grown by the other's extent along its axes."""
    along, across = other[0] * cos + other[1] * sin, other[0] * sin + other[1] * cos
    return (own[0] + along) / 2, (own[1] + across) / 2
