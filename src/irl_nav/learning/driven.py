"""Which classes the demonstrations saw, and which they drove on."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from irl_nav.geometry.pose import Array
from irl_nav.learning.demonstration import Demonstration
from irl_nav.settings import ModelSpec

EPISODES = 100
POINT_STRIDE = 7
MIN_SHARE = 0.001
"""Of the points under the driven paths. Painted lines pass this; a stray wrong label does not."""
UNDER_WHEELS_M = 0.2
"""A higher point is a branch overhead, or traffic that used the same path."""
LASTING_S = 1.0
MIN_LASTING_SHARE = 0.3
"""A segmenter's errors come and go. Where the ground was in view for LASTING_S, this share of a
class's points must lie where that class was seen for as long."""


def driven_classes(demonstrations: Sequence[Demonstration], spec: ModelSpec) -> tuple[str, ...]:
    counts = np.zeros((3, len(spec.classes)))
    for demonstration in _some(demonstrations):
        counts += _count_under_path(demonstration, spec)
    seen, watched, lasting = counts
    driven = (seen > MIN_SHARE * seen.sum()) & (lasting >= MIN_LASTING_SHARE * watched)
    return tuple(name for name, is_driven in zip(spec.classes, driven, strict=True) if is_driven)


def class_shares(demonstrations: Sequence[Demonstration], spec: ModelSpec) -> Array:
    """[classes]: each one's share of all the labelled points."""
    counts = np.zeros(len(spec.classes))
    for demonstration in _some(demonstrations):
        counts += np.bincount(demonstration.classes[::POINT_STRIDE], minlength=len(counts))
    return counts / max(counts.sum(), 1)


def _some(demonstrations: Sequence[Demonstration]) -> Iterator[Demonstration]:
    stride = max(1, len(demonstrations) // EPISODES)
    return (demonstrations[index] for index in range(0, len(demonstrations), stride))


def _count_under_path(demonstration: Demonstration, spec: ModelSpec) -> Array:
    """[3, classes]: the ground's points, those in a place that was in view for long, and those
    whose own class was seen there for long."""
    low = np.flatnonzero(demonstration.points[:, 2] < UNDER_WHEELS_M)
    low = low[_near_path(demonstration.points[low, :2], demonstration.path, spec.resolution_m)]
    apart, _ = cKDTree(demonstration.path).query(
        demonstration.points[low, :2], distance_upper_bound=spec.resolution_m
    )
    under, size = low[np.isfinite(apart)], len(spec.classes)
    if not len(under):
        return np.zeros((3, size))
    classes = demonstration.classes[under]
    scans = np.searchsorted(demonstration.starts, under, side="right") - 1
    times_s = np.cumsum(demonstration.periods_s)[scans]
    places = demonstration.points[under, :2] // (spec.resolution_m / 2)
    watched = _lasts(places, times_s)
    lasting = _lasts(np.column_stack([places, classes]), times_s)
    return np.array(
        [
            np.bincount(some, minlength=size)
            for some in (classes, classes[watched], classes[lasting])
        ]
    )


def _near_path(points: Array, path: Array, cell_m: float) -> Array:
    """A quick sieve: whether each point [n, 2] lies in a cell of the path, or next to one."""
    corner = path.min(axis=0) - 3 * cell_m
    on_path = ((path - corner) / cell_m).astype(int)
    near = np.zeros(on_path.max(axis=0) + 4, bool)
    near[tuple(on_path.T)] = True
    near = ndimage.maximum_filter(near, 3)
    cells = ((points - corner) / cell_m).astype(int).clip(0, np.array(near.shape) - 1)
    return np.asarray(near[cells[:, 0], cells[:, 1]])


def _lasts(keys: Array, times_s: Array) -> Array:
    """For each row, whether the rows with its key span LASTING_S."""
    distinct, groups = np.unique(keys, axis=0, return_inverse=True)
    groups, each = groups.ravel(), np.arange(len(distinct))
    spans_s = ndimage.maximum(times_s, groups, each) - ndimage.minimum(times_s, groups, each)
    return spans_s[groups] >= LASTING_S
