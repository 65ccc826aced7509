"""Polylines [n, 2]."""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from irl_nav.geometry.pose import Array


def arc_length(xy: Array) -> Array:
    """Distance along the line to each vertex."""
    return np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(xy[:, :2], axis=0).T))])


def resample(xy: Array, step: float) -> Array:
    """Evenly spaced points, at most `step` apart, from the first vertex to the last."""
    along = arc_length(xy)
    at = np.linspace(0, along[-1], max(2, int(np.ceil(along[-1] / step)) + 1))
    return np.column_stack([np.interp(at, along, xy[:, 0]), np.interp(at, along, xy[:, 1])])


def headings(xy: Array) -> Array:
    """The unwrapped direction of travel at each vertex."""
    tangent = np.gradient(xy, axis=0)
    return np.unwrap(np.arctan2(tangent[:, 1], tangent[:, 0]))


def shifted(xy: Array, left_m: Array) -> Array:
    """Each vertex, moved to the left of the direction of travel by its own distance [n]."""
    courses = headings(xy)
    return np.asarray(xy + left_m[:, None] * np.column_stack([-np.sin(courses), np.cos(courses)]))


def smooth(xy: Array, sigma_points: float) -> Array:
    """A Gaussian blur of evenly spaced points that leaves both ends in place."""
    if sigma_points <= 0:
        return xy
    pad = int(4 * sigma_points) + 1
    padded = np.pad(xy, ((pad, pad), (0, 0)), mode="reflect", reflect_type="odd")
    return gaussian_filter1d(padded, sigma_points, axis=0)[pad:-pad]


def modified_hausdorff(a: Array, b: Array) -> float:
    """The larger of the two mean distances from one set's points to the other set."""
    return float(max(cKDTree(b).query(a)[0].mean(), cKDTree(a).query(b)[0].mean()))
