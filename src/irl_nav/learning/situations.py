"""Moments of the demonstrations, as the trajectory stage would have met them.

Each has the proposals' features, and a target: the proposals nearest to what the person did next.
Most start a little off the person's own speed and place, and their target makes its way back. A
scorer that saw only the person's own states would not know how to get to them.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.pose import Array, Pose
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.ground_use import classes_along
from irl_nav.perception.signals import Signal
from irl_nav.safety.stop_lines import (
    FIRM_MPS2,
    SHORT_OF_LINE_M,
    StopLines,
    gives_way_m,
    lines_across,
)
from irl_nav.safety.traffic import TIMES_S, Leader
from irl_nav.settings import Settings
from irl_nav.tracking.objects import TrackedObject
from irl_nav.trajectory.course import (
    AHEAD_M,
    BEHIND_M,
    HERE,
    STATIONS_M,
    STEP_M,
    Course,
    ground_along,
)
from irl_nav.trajectory.encounters import Encounters, encounter
from irl_nav.trajectory.features import (
    BESIDE_M,
    NEAR_S,
    STRAIGHT_RADIUS_M,
    TIME_WEIGHTS,
    Features,
    Situation,
)
from irl_nav.trajectory.priority import foresee, time_to_spare_s
from irl_nav.trajectory.proposals import FIRST_MPS2, roll_out

TICK_S = 0.1
SPEED_SMOOTHING_S = 0.2
STANDING_MPS = 0.15
SHIFT_M, SHIFT_MPS = 1.0, 0.5
RECOVERY_S = 1.5
TARGET_MPS = 0.05
"""Proposals that miss the person's speeds by this much more than the nearest count less."""
CAUSE_WITHIN_M, TOUCHES_M = 12.0, 0.5
STEADY_MPS2, NEAR_TOP, HELD_LOOKS = 0.35, 0.85, 2
CAR_PACE_MPS = 3.0
"""Below this top speed, the shifts and the target's width shrink with it."""


class Moment(NamedTuple):
    features: Array
    """[proposals, features]"""
    target: Array
    """[proposals]; it sums to 1."""
    miss_mps: float
    """How far the nearest proposal lies from the person's speeds."""


class Drive:
    """An episode's motion along its own path, against time."""

    def __init__(self, demonstration: Demonstration, settings: Settings, soft_m: Array) -> None:
        """`soft_m` is from `soft_heights_m`."""
        self._settings, self._horizon_m = settings, settings.planning.horizon_m
        self.demonstration, first = demonstration, demonstration.steps[0]
        self.scans = np.arange(first, len(demonstration.poses))
        self.scan_s = np.cumsum(demonstration.periods_s)[first:]
        poses = demonstration.poses[first:]
        forward = np.column_stack([np.cos(poses[1:, 2]), np.sin(poses[1:, 2])])
        run_m = np.cumsum([0, *(np.diff(poses[:, :2], axis=0) * forward).sum(axis=1)])
        self.times_s = np.arange(self.scan_s[0], self.scan_s[-1] + TICK_S, TICK_S)
        speeds = np.gradient(np.interp(self.times_s, self.scan_s, run_m), TICK_S)
        self.speed_mps = ndimage.gaussian_filter1d(speeds, SPEED_SMOOTHING_S / TICK_S).clip(0)
        self.path = paths.resample(demonstration.path, STEP_M)
        self.length_m = paths.arc_length(self.path)[-1]
        steps = demonstration.steps - first
        self.scan_m = np.interp(
            run_m, np.maximum.accumulate(run_m[steps]), paths.arc_length(demonstration.path)
        )
        spec, vehicle = settings.architecture, settings.vehicle
        under = classes_along(demonstration, self.path, spec, vehicle, soft_m)
        self.ground = ground_along(under, spec.classes, vehicle.length_m)
        """For each class: which points of `path` lie on it."""

    def ground_around(self, index: int) -> dict[str, Array]:
        """The same for the stations about one scan."""
        places = self._places(self.scan_m[index] + STATIONS_M)
        return {name: is_on[places] for name, is_on in self.ground.items()}

    def speeds_on(self, ground: str) -> Array:
        """Those of the ticks at which it drove on this class."""
        places = self._places(np.interp(self.times_s, self.scan_s, self.scan_m))
        return np.asarray(self.speed_mps[self.ground[ground][places]])

    def _places(self, along_m: Array) -> Array:
        last = len(self.path) - 1
        return np.asarray(np.rint(along_m / self.length_m * last).astype(int).clip(0, last))

    def usable(self) -> Array:
        """The scans, as indices into `scans`, whose next seconds and whose way ahead are known."""
        has_way = (self.length_m - self.scan_m > self._horizon_m) | self._ends_in_a_stop
        return np.flatnonzero(has_way & (self.scan_s + NEAR_S[-1] <= self.scan_s[-1]))

    @property
    def _ends_in_a_stop(self) -> bool:
        return bool(
            self.speed_mps[-1] < 1.5 and self.speed_mps[-1] < self.speed_mps[-15:].max() - 0.3
        )

    def way_from(self, index: int) -> tuple[Array, float]:
        """The driven path as far as a planner sees, and the arc length of the vehicle on it."""
        along_m, here_m = paths.arc_length(self.path), self.scan_m[index]
        kept = (along_m >= here_m - BEHIND_M) & (along_m <= here_m + self.sight_m(index))
        return self.path[kept], here_m - along_m[kept][0]

    def sight_m(self, index: int) -> float:
        sight_m = self._settings.sight_m(
            np.interp(self.scan_s[index], self.times_s, self.speed_mps)
        )
        return min(max(sight_m, self._horizon_m), AHEAD_M - STEP_M)

    def encounters(self, index: int, course: Course) -> Encounters:
        objects, signals = self._around(index)
        futures = foresee(objects, TIMES_S, course, signals, self._settings.vehicle)
        pose = Pose(*self.demonstration.poses[self.scans[index]])
        lines = lines_across(course.poses, STATIONS_M, signals, self._settings.vehicle)
        return encounter(course, pose, objects, futures, self._settings, gives_way_m(lines))

    def spare_s(self, index: int, course: Course, speed_mps: float = 0.0) -> float:
        objects, signals = self._around(index)
        return time_to_spare_s(objects, course, signals, self._settings.vehicle, speed_mps)

    def _around(self, index: int) -> tuple[Sequence[TrackedObject], Sequence[Signal]]:
        scan = self.scans[index]
        return self.demonstration.objects_at(scan), self.demonstration.signals_at(scan)

    def to_lines_m(self) -> Array:
        """For each scan: the room before the stop line that held the person. Infinite if none."""
        vehicle, rooms_m = self._settings.vehicle, np.full(len(self.scans), math.inf)
        law, speeds_mps = StopLines(vehicle), np.interp(self.scan_s, self.times_s, self.speed_mps)
        for index, scan in enumerate(self.scans.tolist()):
            if signals := self.demonstration.signals_at(scan):
                course, pose = Course.along(*self.way_from(index)), self.demonstration.poses[scan]
                ego = EgoState(Pose(*pose), speeds_mps[index], time_s=self.scan_s[index])
                line = law.binding(lines_across(course.poses, STATIONS_M, signals, vehicle), ego)
                law.note(line, ego)
                rooms_m[index] = max(line.ahead_m - SHORT_OF_LINE_M, 0) if line else math.inf
        return rooms_m

    def cruise_mps(self) -> float:
        """The top speed that it held on an open, straight road. Infinite if it never did."""
        held_mps, changes = [], np.gradient(self.speed_mps, TICK_S)
        for index in range(0, len(self.scans), 5):
            tick = min(int(np.searchsorted(self.times_s, self.scan_s[index])), len(changes) - 1)
            is_steady = abs(changes[tick]) < STEADY_MPS2
            if is_steady and self.speed_mps[tick] > NEAR_TOP * self.speed_mps.max():
                met = self.encounters(index, course := Course.along(*self.way_from(index)))
                is_alone = not (met.leader or met.crossings) and met.berth_m > BESIDE_M
                if is_alone and course.bends[HERE:].max() < 1 / STRAIGHT_RADIUS_M:
                    held_mps.append(self.speed_mps[tick])
            if len(held_mps) == HELD_LOOKS:
                return float(self.speed_mps.max())
        return math.inf

    def extremes(self) -> tuple[float, float, float]:
        """Its strong pull in bends, and its short gaps: in seconds when moving, and in metres."""
        pulls, gaps = [0.0], [(math.inf, math.inf)]
        for index in range(0, len(self.scans), 10):
            course = Course.along(*self.way_from(index))
            speed_mps = np.interp(self.scan_s[index], self.times_s, self.speed_mps)
            pulls.append(speed_mps**2 * course.bends[HERE])
            if leader := self.encounters(index, course).leader:
                gaps.append((leader.gap_m / max(speed_mps, STANDING_MPS), leader.gap_m))
        gap_s, gap_m = np.sort(gaps, axis=0)[min(len(gaps) - 1, 3)]  # a few may be the tracker's
        return np.percentile(pulls, 97), gap_s, gap_m

    def unexplained_stops(self, to_lines_m: Array) -> list[tuple[float, float]]:
        """Where the person stood with nothing in the way, and until when. It may have been for a
        light that we do not know, or at their goal. So it teaches how to stop, never to stand."""
        stops = []
        for (ticks,) in ndimage.find_objects(ndimage.label(self.speed_mps < STANDING_MPS)[0]):
            from_s, until_s = self.times_s[ticks][[0, -1]]
            indices = np.searchsorted(self.scan_s, np.linspace(from_s - 1, until_s, 6))
            caused = []
            for index in indices.clip(max=len(self.scans) - 1).tolist():
                course = Course.along(*self.way_from(index))
                met, spare_s = self.encounters(index, course), self.spare_s(index, course)
                caused.append(_has_cause(met, to_lines_m[index], spare_s))
            if np.mean(caused) < 0.5 or ticks.start == 0:
                stops.append((np.interp(until_s, self.scan_s, self.scan_m), until_s - 0.3))
        return stops + [(self.length_m + 0.5, math.inf)] * self._ends_in_a_stop


def _has_cause(met: Encounters, stop_m: float, spare_s: float) -> bool:
    """For standing."""
    causes_m = [stop_m, *(each.entry_m for each in met.crossings)]
    causes_m += [met.leader.gap_m] if met.leader else []
    return min(causes_m) < CAUSE_WITHIN_M or spare_s < math.inf


def moments(
    drive: Drive, indices: Array, top_mps: float, features: Features, rng: np.random.Generator,
    gap_shift: float = 0.0,
) -> Iterator[Moment]:  # fmt: skip
    """One for each of the scans. The proposals keep under `top_mps`. Some start nearer to the
    leader, or farther, by about the share `gap_shift` of the gap."""
    limits_mps = np.full(len(STATIONS_M), top_mps)
    pace = min(max(drive.speed_mps.max() / CAR_PACE_MPS, 0.2), 1)
    stops = drive.unexplained_stops(to_lines_m := drive.to_lines_m())
    for index in indices.tolist():
        now_s, course = drive.scan_s[index], Course.along(*drive.way_from(index))
        met = drive.encounters(index, course)
        stop_m = min(
            (at_m - drive.scan_m[index] for at_m, until_s in stops if until_s > now_s),
            default=math.inf,
        )
        stop_m = min(stop_m if stop_m < drive.sight_m(index) else math.inf, to_lines_m[index])
        speeds_mps = np.interp(now_s + np.append(0, NEAR_S), drive.times_s, drive.speed_mps)
        if met.leader and _belies(met.leader, speeds_mps):
            continue
        shift_m = rng.normal(0, SHIFT_M / 2) * (met.leader is not None and met.leader.gap_m < 25)
        shift_mps = max(rng.normal(0, pace * SHIFT_MPS) * rng.integers(2), -speeds_mps[0])
        if met.leader:
            if gap_shift:
                shift_m += gap_shift * rng.uniform(-1.5, 1.5) * min(met.leader.gap_m, 15)
            met = met._replace(leader=met.leader._replace(gap_m=met.leader.gap_m - shift_m))
        rollouts = roll_out(speeds_mps[0] + shift_mps, limits_mps, FIRST_MPS2[-1])
        wanted_mps = (speeds_mps[1:] + _recovery_mps(shift_m, shift_mps)).clip(0, top_mps)
        ground = drive.ground_around(index)
        spare_s = drive.spare_s(index, course, rollouts.speed_mps[0, 0])
        if speeds_mps[:3].max() < STANDING_MPS and not _has_cause(met, stop_m, spare_s):
            stop_m = 0.0  # they see what the sensors do not
        situation = Situation(course, rollouts, met, stop_m, 0, ground, spare_s)
        misses = np.sqrt((situation.speed_mps - wanted_mps) ** 2 @ TIME_WEIGHTS)
        target = np.exp((misses.min() - misses) / (pace * TARGET_MPS)).astype(np.float32)
        yield Moment(features.table(situation), target / target.sum(), misses.min())


def _belies(leader: Leader, speeds_mps: Array) -> bool:
    """Whether the person's next speeds would run into the leader as it was tracked. Then it was not
    there, or had set off already. One such moment would outweigh many true ones."""
    closing_mps = speeds_mps - leader.speed_mps
    closed_m = closing_mps[1:].sum() * NEAR_S[0] + max(closing_mps[-1], 0) ** 2 / (2 * FIRM_MPS2)
    return bool(closed_m > max(leader.gap_m - TOUCHES_M, 0.1))


def _recovery_mps(shift_m: float, shift_mps: float) -> Array:
    """[near times]: the speed that takes both shifts back, critically damped."""
    slope = shift_mps + shift_m / RECOVERY_S
    return (shift_mps - slope * NEAR_S / RECOVERY_S) * np.exp(-NEAR_S / RECOVERY_S)
