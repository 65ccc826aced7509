"""The stretches of recorded drives that their driver should look at before training on them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.ground_use import UNDER_WHEELS_M
from irl_nav.perception.roles import PAINT_NAME
from irl_nav.settings import Settings, Vehicle

CONTACT, OFF_GROUND, WRONG_SIDE = "a contact", "a wheel off the usual ground", "the wrong side"
CELL_WIDTHS, ABEAM_WIDTHS = 0.125, 8.0
USUAL_SHARE = 0.1
"""Ground is usual if this share of the way ran over it."""
SLIP_LENGTHS, WRONG_SIDE_LENGTHS = 0.5, 3.0
"""The shortest stretch of each kind that counts, in lengths of the vehicle."""
HABIT_SHARE = 0.7
"""With less of the way on one side, neither is the wrong one."""
FOLLOWS_ON_S = 1.5
UNSEEN = -1


class Doubt(NamedTuple):
    kind: str
    from_s: float
    to_s: float
    detail: str


class Track(NamedTuple):
    """The ground along one episode, at stations a quarter of the vehicle's width apart."""

    times_s: Array
    wheels: Array
    """[stations, 4]: the class under each."""
    abeam: Array
    """[stations, 2, n]: the classes from the centre outward, to the left and to the right."""

    def span_s(self, stations: slice) -> tuple[float, float]:
        return float(self.times_s[stations][0]), float(self.times_s[stations][-1])


def track_of(episode: Demonstration, vehicle: Vehicle) -> Track:
    cell_m, steps = CELL_WIDTHS * vehicle.width_m, episode.steps
    along_m = paths.arc_length(episode.path)
    stations_m = np.arange(0, along_m[-1], 2 * cell_m)
    times_s = episode.stamp_s + np.cumsum(episode.periods_s) - episode.periods_s[0]
    columns = *episode.path.T, np.unwrap(episode.poses[steps, 2]), times_s[steps]
    x, y, yaw, times_s = (np.interp(stations_m, along_m, column) for column in columns)
    axle_m, side_m = (vehicle.wheelbase_m or vehicle.length_m / 2) / 2, 0.45 * vehicle.width_m
    wheels = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    wheels = wheels.real * axle_m + 1j * wheels.imag * side_m
    outward = 1j * np.arange(0, ABEAM_WIDTHS * vehicle.width_m, 2 * cell_m)
    spots = (x + 1j * y)[:, None] + np.exp(1j * yaw)[:, None] * np.r_[wheels, outward, -outward]
    classes = _ground_at(episode, spots, cell_m)
    return Track(times_s, classes[:, :4], classes[:, 4:].reshape(len(x), 2, -1))


def _ground_at(episode: Demonstration, spots: Array, cell_m: float) -> Array:
    """The class with the most low points in the cell of each spot, which is a complex number."""

    def keys(x: Array, y: Array) -> Array:
        return np.asarray((x // cell_m).astype(np.int64) * 2**32 + (y // cell_m).astype(np.int64))

    cells, which = np.unique(keys(spots.real, spots.imag).ravel(), return_inverse=True)
    low = episode.points[:, 2] < UNDER_WHEELS_M
    found = keys(episode.points[low, 0], episode.points[low, 1])
    rows = np.searchsorted(cells, found).clip(max=len(cells) - 1)
    hit, size = cells[rows] == found, int(episode.classes.max(initial=0)) + 1
    votes = np.bincount(rows[hit] * size + episode.classes[low][hit], minlength=len(cells) * size)
    votes = votes.reshape(-1, size)
    classes = np.where(votes.any(axis=1), votes.argmax(axis=1), UNSEEN).astype(np.int8)
    return classes[which].reshape(spots.shape)


class Norm:
    """What is usual in a set of drives: the ground, and the side of it."""

    def __init__(self, tracks: Sequence[Track], settings: Settings) -> None:
        self._names = names = settings.architecture.classes
        self._per_length = settings.vehicle.length_m / (2 * CELL_WIDTHS * settings.vehicle.width_m)
        under = np.concatenate([np.zeros(0, int), *(track.wheels.ravel() for track in tracks)])
        counts = np.bincount(under[under != UNSEEN], minlength=len(names))
        usual = counts >= USUAL_SHARE * max(counts.sum(), 1)
        usual |= [bool(PAINT_NAME.search(n)) or n in settings.training.open_classes for n in names]
        self._is_off = np.append(~usual, False)
        sides = np.concatenate([np.zeros(0), *map(self._sides, tracks)])
        left, right = (sides > 0).sum(), (sides < 0).sum()
        self._side = np.sign(left - right) * (max(left, right) >= HABIT_SHARE * (left + right))

    def _sides(self, track: Track) -> Array:
        """[stations]: 1 left of the usual ground's middle, -1 right of it, and 0 if it is on the
        middle or an edge was not seen. The ground beyond a median counts too."""
        off = self._is_off[track.abeam]
        usual = ndimage.convolve1d((~off & (track.abeam != UNSEEN)).astype(int), [1, 1, 1]) > 1
        indices = np.arange(off.shape[2])
        reach = (usual * indices).max(axis=2)
        has_edge = (off & (indices > reach[..., None])).any(axis=2)
        to_left, to_right = reach.T
        known = has_edge.all(axis=1) & (abs(to_right - to_left) > 2)
        return np.asarray(np.sign(to_right - to_left) * known)

    def doubts(self, track: Track) -> Iterator[Doubt]:
        off = self._is_off[track.wheels]
        for run in self._lasting(off.sum(axis=1) > 0, SLIP_LENGTHS):
            name = self._names[np.bincount(track.wheels[run][off[run]]).argmax()]
            yield Doubt(OFF_GROUND, *track.span_s(run), f"on {name}")
        wrong = self._sides(track) * self._side < 0
        for run in self._lasting(wrong, WRONG_SIDE_LENGTHS):
            usual = "left" if self._side > 0 else "right"
            yield Doubt(WRONG_SIDE, *track.span_s(run), f"most driving keeps {usual}")

    def _lasting(self, holds: Array, lengths: float) -> list[slice]:
        """The runs in which it mostly holds, and that are at least so long."""
        span = max(round(lengths * self._per_length), 3)
        mostly = ndimage.uniform_filter1d(holds.astype(float), span, mode="constant") > 0.5
        joined = ndimage.maximum_filter1d(mostly, span)
        runs = (run for (run,) in ndimage.find_objects(ndimage.label(joined)[0]))
        return [run for run in runs if mostly[run].sum() >= span / 2]


def joined(doubts: Iterable[Doubt]) -> list[Doubt]:
    """In the order of time. Those of a kind that follow on become one."""
    found: list[Doubt] = []
    for doubt in sorted(doubts):
        last = found[-1] if found else None
        if last and last.kind == doubt.kind and doubt.from_s - last.to_s < FOLLOWS_ON_S:
            doubt = found.pop()._replace(to_s=doubt.to_s)
        found.append(doubt)
    return sorted(found, key=lambda doubt: doubt.from_s)
