"""Polylines [n, 2]."""

import math

import numpy as np
from numba import njit
from scipy.spatial import cKDTree

from irl_nav.geometry.pose import Array


def _points(xy: Array) -> Array:
    """In the one form that the compiled loops take. A scan runs them dozens of times."""
    return np.array(xy[:, :2], np.float64, order="C")


def arc_length(xy: Array) -> Array:
    """Distance along the line to each vertex."""
    return _arc_length(_points(xy))


@njit(cache=True, nogil=True)
def _arc_length(xy: Array) -> Array:
    along = np.zeros(max(len(xy), 1))
    for i in range(1, len(xy)):
        along[i] = along[i - 1] + math.hypot(xy[i, 0] - xy[i - 1, 0], xy[i, 1] - xy[i - 1, 1])
    return along


def along_from(path: Array, place: tuple[float, ...]) -> Array:
    """[n]: the arc length of each point, from the one nearest to the place; negative before it."""
    along = arc_length(path)
    return np.asarray(along - along[np.hypot(*(path[:, :2] - place[:2]).T).argmin()])


def project(path: Array, place: tuple[float, ...]) -> float:
    """The arc length at which the line passes nearest to the place."""
    return _project(_points(path), float(place[0]), float(place[1]))


@njit(cache=True, nogil=True)
def _project(xy: Array, x: float, y: float) -> float:
    least, found, along = np.inf, 0.0, 0.0
    for i in range(1, len(xy)):
        dx, dy = xy[i, 0] - xy[i - 1, 0], xy[i, 1] - xy[i - 1, 1]
        to_x, to_y, length = x - xy[i - 1, 0], y - xy[i - 1, 1], math.hypot(dx, dy)
        share = min(max((to_x * dx + to_y * dy) / max(length**2, 1e-12), 0.0), 1.0)
        apart = math.hypot(to_x - share * dx, to_y - share * dy)
        if apart < least:
            least, found = apart, along + share * length
        along += length
    return found


def pose_at(path: Array, along_m: float) -> Array:
    """Of poses [n, 3]: the place at an arc length, with the yaw of the next pose."""
    along = arc_length(path)
    yaw = path[min(int(np.searchsorted(along, along_m)), len(path) - 1), 2]
    return np.array([*(np.interp(along_m, along, path[:, axis]) for axis in (0, 1)), yaw])


def resample(xy: Array, step: float) -> Array:
    """Evenly spaced points, at most `step` apart, from the first vertex to the last."""
    points = _points(xy)
    along = _arc_length(points)
    return _resample(points, along, max(2, math.ceil(along[-1] / step) + 1))


@njit(cache=True, nogil=True, boundscheck=True)
def _resample(xy: Array, along: Array, count: int) -> Array:
    spaced, step, last = np.empty((count, 2)), along[-1] / (count - 1), len(xy) - 1
    before = 0
    for i in range(count):
        at = along[-1] if i == count - 1 else i * step
        while before < last and along[before + 1] <= at:
            before += 1
        for axis in range(2):
            spaced[i, axis] = xy[before, axis]
            if before < last:
                rise = xy[before + 1, axis] - xy[before, axis]
                slope = rise / (along[before + 1] - along[before])
                spaced[i, axis] += slope * (at - along[before])
    return spaced


def bounds(xy: Array) -> Array:
    """[low and high, x and y] of one or more points. NumPy is slow along so short an axis."""
    return _bounds(_points(xy))


@njit(cache=True, nogil=True, boundscheck=True)
def _bounds(xy: Array) -> Array:
    found = np.empty((2, 2))
    for axis in range(2):
        low = high = xy[0, axis]
        for i in range(1, len(xy)):
            low, high = min(low, xy[i, axis]), max(high, xy[i, axis])
        found[0, axis], found[1, axis] = low, high
    return found


def headings(xy: Array) -> Array:
    """The unwrapped direction of travel at each vertex."""
    return _headings(_points(xy))


@njit(cache=True, nogil=True)
def _headings(xy: Array) -> Array:
    angles = np.empty(len(xy))
    for i in range(len(xy)):
        before, after = max(i - 1, 0), min(i + 1, len(xy) - 1)
        angles[i] = math.atan2(xy[after, 1] - xy[before, 1], xy[after, 0] - xy[before, 0])
        if i:
            angles[i] -= math.tau * np.rint((angles[i] - angles[i - 1]) / math.tau)
    return angles


def shifted(xy: Array, left_m: Array) -> Array:
    """Each vertex, moved to the left of the direction of travel by its own distance [n]."""
    return np.asarray(xy + left_m[:, None] * left_normals(headings(xy)))


def left_normals(yaws: Array) -> Array:
    """[n, 2]: the unit vector to the left of each heading [n]."""
    return np.asarray(1j * np.exp(1j * yaws), complex).view(float).reshape(-1, 2)


def count_leading(flags: Array) -> int:
    """How many of the flags [n] are true before the first that is not."""
    return int(np.append(flags, False).argmin())


def smooth(xy: Array, sigma_points: float) -> Array:
    """A Gaussian blur of evenly spaced points that leaves both ends in place."""
    return _smooth(_points(xy), float(sigma_points)) if sigma_points > 0 and len(xy) > 1 else xy


@njit(cache=True, nogil=True)
def _smooth(xy: Array, sigma: float) -> Array:
    radius, last = int(4 * sigma + 0.5), len(xy) - 1
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    weights /= weights.sum()
    padded, blurred = np.empty(len(xy) + 2 * radius), np.zeros_like(xy)
    for axis in range(2):
        padded[radius : radius + len(xy)] = xy[:, axis]
        for k in range(1, radius + 1):  # the line goes on past each end as its point reflection
            padded[radius - k] = 2 * xy[0, axis] - padded[radius + k]
            padded[radius + last + k] = 2 * xy[last, axis] - padded[radius + last - k]
        for i in range(len(xy)):
            total = 0.0
            for k in range(len(weights)):
                total += weights[k] * padded[i + k]
            blurred[i, axis] = total
    return blurred


def modified_hausdorff(a: Array, b: Array) -> float:
    """The larger of the two mean distances from one set's points to the other set."""
    return float(max(cKDTree(b).query(a)[0].mean(), cKDTree(a).query(b)[0].mean()))
