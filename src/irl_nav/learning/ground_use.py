"""Measures what lay under one demonstration's path: how far, in how many stretches, beside what."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.learning.demonstration import Demonstration
from irl_nav.settings import ModelSpec, Vehicle

UNDER_WHEELS_M = 0.2
"""A higher point is a branch overhead, or traffic that used the same path."""
SPOT_M = 0.25
LASTING_S = 1.0
MIN_SPOT_SHARE = 0.2
"""A segmenter's errors come and go. A class is steady in a spot if it has this share of the spot's
points, and was seen there for LASTING_S or the spot was not in view for as long."""
MIN_STATION_SHARE, MIN_BESIDE_SHARE = 1 / 3, 0.1
"""Of the points under the centre, and of those abeam of it, for a class to count as there."""
BESIDE_WIDTHS, MIN_BESIDE_M = 2.0, 2.0
"""Ground this near to a side could have been driven on instead."""
PAINT_M = 0.5
"""A painted line does not fill a square of this size."""
FILLED, MIN_SQUARE_POINTS = 0.75, 3
AROUND_M, SURROUNDS = 1.5 * PAINT_M, 0.85


class Stretch(NamedTuple):
    """An unbroken run of the vehicle's centre over one class."""

    class_index: int
    lengths_m: Array
    """[stations]: the length of path that each stands for."""
    beside: Array
    """[stations, classes]: whether that class lay to a side."""
    from_start: bool
    to_end: bool


class GroundUse(NamedTuple):
    stretches: list[Stretch]
    touched: Array
    """[2, classes]: the metres over which each was anywhere under the body, and how many times."""
    steadiness: Array
    """[2, classes]: its points under the body that were steady, of those in view for long."""
    thickness: Array
    """[2, classes]: its spots that lie in squares which it fills, of all its spots."""
    passed_by: Array
    """[classes]: how many times each lay to a side, and was not driven on."""
    inlaid: Array
    """[classes, classes + 1]: its spots under the body, by the class that lies all around them.
    The last column is for those with no such class."""


class _Spots(NamedTuple):
    """A row for each class in each small square of ground."""

    xy: Array
    classes: Array
    counts: Array
    watched: Array
    steady: Array


def measure_ground_use(
    drive: Demonstration, spec: ModelSpec, vehicle: Vehicle, soft_m: Array
) -> GroundUse:
    """`soft_m` is from `soft_heights_m`."""
    size, step_m = len(spec.classes), spec.resolution_m
    reach_m = max(BESIDE_WIDTHS * vehicle.width_m, MIN_BESIDE_M)
    stations = paths.resample(drive.path, step_m)
    spots = _spots(drive, _of_ground(drive, soft_m), stations, reach_m, min(SPOT_M, step_m / 2))
    station, spot, offsets = _pairs(stations, spots.xy, reach_m)
    yaws = paths.headings(stations)[station]
    along_m = offsets[:, 0] * np.cos(yaws) + offsets[:, 1] * np.sin(yaws)
    abeam, apart_m = np.abs(along_m) <= step_m / 2, np.hypot(*offsets.T)

    def tally(chosen: Array) -> Array:
        """[stations, classes]: the steady points of each."""
        keys = (station * size + spots.classes[spot])[chosen]
        weights = (spots.counts * spots.steady)[spot[chosen]]
        return np.bincount(keys, weights, len(stations) * size).reshape(-1, size)

    in_centre = apart_m < _centre_m(spec, vehicle)
    in_body = in_centre | abeam & (apart_m < vehicle.width_m / 2)
    centre, across, body = tally(in_centre), tally(abeam), tally(in_body) > 0
    beside = across > MIN_BESIDE_SHARE * across.sum(axis=1, keepdims=True)
    known = np.flatnonzero(centre.any(axis=1))
    gap = max(2 * vehicle.length_m / step_m, 2)
    lengths_m = step_m * np.diff(known, append=known[-1:] + 1).clip(max=gap / 2)
    on = centre[known] >= MIN_STATION_SHARE * centre[known].sum(axis=1, keepdims=True)
    stretches = [
        Stretch(index, lengths_m[run], beside[known[run]], run[0] == 0, run[-1] == len(known) - 1)
        for index in range(size)
        for run in runs(on[:, index], known, gap)
    ]
    times = [len(runs(column, np.arange(len(body)), gap)) for column in body.T]
    under = np.unique(spot[in_body])
    watched = (spots.counts * spots.watched)[under]
    steadiness = [
        np.bincount(spots.classes[under], weights, size)
        for weights in (watched * spots.steady[under], watched)
    ]
    return GroundUse(
        stretches,
        np.array([step_m * body.sum(axis=0), times]),
        np.array(steadiness),
        _thickness(spots, size),
        np.array(
            [
                sum(not body[run, i].any() for run in runs(beside[:, i], np.arange(len(body)), gap))
                for i in range(size)
            ]
        ),
        _inlaid(spots, under[spots.steady[under]], size),
    )


def _of_ground(drive: Demonstration, soft_m: Array) -> Array:
    """The indices of the points that wheels may run on, or through."""
    return np.flatnonzero(drive.points[:, 2] < np.maximum(soft_m, UNDER_WHEELS_M)[drive.classes])


def under_centre(
    drive: Demonstration, some: Array, stations: Array, spec: ModelSpec, vehicle: Vehicle
) -> tuple[Array, Array]:
    """Each station, paired with each of `some` points under the vehicle's centre there."""
    radius_m = _centre_m(spec, vehicle)
    some = some[_near_path(drive.points[some, :2], stations, radius_m)]
    station, point, _ = _pairs(stations, drive.points[some, :2], radius_m)
    return station, some[point]


def _centre_m(spec: ModelSpec, vehicle: Vehicle) -> float:
    return max(0.9 * spec.resolution_m, vehicle.width_m / 4)


def classes_along(
    drive: Demonstration, stations: Array, spec: ModelSpec, vehicle: Vehicle, soft_m: Array
) -> Array:
    """[stations]: the class that most of the ground under the centre has; 0 if none was seen."""
    size = len(spec.classes)
    station, point = under_centre(drive, _of_ground(drive, soft_m), stations, spec, vehicle)
    votes = np.bincount(station * size + drive.classes[point], minlength=len(stations) * size)
    return np.asarray(votes.reshape(-1, size).argmax(axis=1))


def runs(holds: Array, positions: Array, gap: float) -> list[Array]:
    """The indices at which it holds, split where their positions lie over `gap` apart."""
    at = np.flatnonzero(holds)
    return np.split(at, np.flatnonzero(np.diff(positions[at]) > gap) + 1) if len(at) else []


def _pairs(centres: Array, points: Array, radius_m: float) -> tuple[Array, Array, Array]:
    """Of each centre and each point near it: their indices, and the offset [pairs, 2]."""
    found = cKDTree(centres).sparse_distance_matrix(
        cKDTree(points), radius_m, output_type="ndarray"
    )
    return found["i"], found["j"], points[found["j"]] - centres[found["i"]]


def _groups(xy: Array, cell_m: float) -> Array:
    """For each point, the number of its square, from 0 up."""
    cells = np.floor(xy / cell_m).astype(np.int64)
    return np.unique((cells[:, 0] << 32) + cells[:, 1], return_inverse=True)[1]


def _spots(
    drive: Demonstration, low: Array, stations: Array, reach_m: float, spot_m: float
) -> _Spots:
    low = low[_near_path(drive.points[low, :2], stations, reach_m)]
    xy, classes = drive.points[low, :2], drive.classes[low]
    times_s = np.cumsum(drive.periods_s)[np.searchsorted(drive.starts, low, side="right") - 1]
    places = _groups(xy, spot_m)
    _, first, rows = np.unique(places << 8 | classes, return_index=True, return_inverse=True)
    counts, place = np.bincount(rows), places[first]
    watched = _lasts(places, times_s)[place]
    steady = _lasts(rows, times_s) | ~watched
    steady &= counts >= MIN_SPOT_SHARE * np.bincount(places)[place]
    middles = np.column_stack([np.bincount(rows, axis) / counts for axis in xy.T])
    return _Spots(middles, classes[first].astype(int), counts, watched, steady)


def _near_path(points: Array, path: Array, cell_m: float) -> Array:
    """A quick sieve: whether each point [n, 2] lies in a cell of the path, or next to one."""
    corner = path.min(axis=0) - 3 * cell_m
    on_path = ((path - corner) / cell_m).astype(int)
    near = np.zeros(on_path.max(axis=0) + 4, bool)
    near[tuple(on_path.T)] = True
    near = ndimage.maximum_filter(near, 3)
    cells = ((points - corner) / cell_m).astype(int).clip(0, np.array(near.shape) - 1)
    return np.asarray(near[cells[:, 0], cells[:, 1]])


def _lasts(groups: Array, times_s: Array) -> Array:
    """For each group, whether its times span LASTING_S."""
    first_s, last_s = np.outer([np.inf, -np.inf], np.ones(groups.max(initial=-1) + 1))
    np.minimum.at(first_s, groups, times_s)
    np.maximum.at(last_s, groups, times_s)
    return np.asarray(last_s - first_s >= LASTING_S)


def _thickness(spots: _Spots, size: int) -> Array:
    squares = _groups(spots.xy, PAINT_M)
    keys = squares * size + spots.classes
    own, total = (np.bincount(each, spots.counts)[each] for each in (keys, squares))
    judged = spots.steady & (total >= MIN_SQUARE_POINTS)
    filled = judged & (own > FILLED * total)
    return np.array([np.bincount(spots.classes[some], minlength=size) for some in (filled, judged)])


def _inlaid(spots: _Spots, chosen: Array, size: int) -> Array:
    """Paint has the same ground on both sides. A kerb has not."""
    steady = np.flatnonzero(spots.steady)
    centre, near, offsets = _pairs(spots.xy[chosen], spots.xy[steady], AROUND_M)
    classes = spots.classes[steady[near]]
    other = classes != spots.classes[chosen[centre]]
    centre, count = centre[other], len(chosen)
    around = np.bincount(centre * size + classes[other], minlength=count * size).reshape(-1, size)
    total = around.sum(axis=1)
    lopsided_m = np.hypot(*(np.bincount(centre, axis, count) for axis in offsets[other].T))
    surrounded = (around.max(axis=1) > SURROUNDS * total) & (lopsided_m < AROUND_M / 3 * total)
    keys = spots.classes[chosen] * (size + 1) + np.where(surrounded, around.argmax(axis=1), size)
    return np.bincount(keys, minlength=size * (size + 1)).reshape(size, -1)
