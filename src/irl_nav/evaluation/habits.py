"""A driver's habits, measured on the simulator's true state. Any driver is measured alike.

log = HabitLog(simulator)
for _ in drive_vehicle(simulator, navigator):
    log.note(simulator)
habits = measure([log])
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, stats

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, distance
from irl_nav.sim.actors import Actor
from irl_nav.sim.lines import Line
from irl_nav.sim.mesh import Material
from irl_nav.sim.simulator import Simulator
from irl_nav.sim.teachers.expert import Expert

SIGHT_M, IN_LANE_M = 70.0, 1.8
FREE_GAP_M, FREE_GAP_S = 12.0, 2.5
"""A leader holds nobody up from farther ahead than this distance plus this driving time."""
PEOPLE_WITHIN_M = 20.0
STRAIGHT_RADIUS_M, BEND_RADIUS_M, BEND_RAD = 120.0, 22.0, 0.5
RUN_UP_M = 15.0
STEADY_S, STEADY_MPS = 2.0, 0.3
"""A speed is steady if it varies by less than this, for this long."""
FOLLOWS_WITHIN_M, STANDS_WITHIN_M = 35.0, 20.0
STANDING_MPS, ROLLING_MPS = 0.1, 0.5


class Habit(NamedTuple):
    value: float
    """Not a number if the situation never arose."""
    seconds: float
    """How much driving it rests on."""


class Habits(NamedTuple):
    cruise_mps: Habit
    """The median steady speed on a straight, free road."""
    pull_mps2: Habit
    """The median, over tight and free bends, of the most sideways acceleration in any second."""
    following_gap_m: Habit
    """From bumper to bumper behind a steady leader: the mean of the middle half."""
    following_gap_s: Habit
    """The same gap, over the speed."""
    time_gap_s: Habit
    """The same gap less the standing gap, over the speed. A teacher's style gives this one."""
    standing_gap_m: Habit
    """The median, over halts behind a car, of the gap at which the halt ends."""


class _Tick(NamedTuple):
    along_m: float
    speed_mps: float
    pull_mps2: float
    gap_m: float
    leader_mps: float
    leader_is_parked: bool
    near_people: bool


class HabitLog:
    """One drive. Call `note` once in each tick."""

    def __init__(self, simulator: Simulator) -> None:
        self.tick_s = simulator.tick_s
        xy = paths.smooth(simulator.route.expert_poses()[:, :2], 2.0)
        self.route = Line(np.column_stack([xy, paths.headings(xy)]))
        self.ticks: list[_Tick] = []

    def note(self, simulator: Simulator) -> None:
        vehicle, leaders, near_people = simulator.vehicle, [(math.inf, 0.0, False)], False
        last_m = self.ticks[-1].along_m if self.ticks else 0.0
        along_m, left_m = self.route.locate(vehicle.pose, last_m)
        for actor in simulator.actors:
            if (apart_m := distance(actor.pose, vehicle.pose)) > SIGHT_M:
                continue
            near_people |= actor.material == Material.PEDESTRIAN and apart_m < PEOPLE_WITHIN_M
            its_m, its_left_m = self.route.locate(actor.pose, along_m, SIGHT_M)
            in_lane = abs(its_left_m - left_m) < IN_LANE_M and its_m > along_m
            if in_lane and math.cos(self.route.pose_at(its_m).yaw - actor.pose.yaw) > 0.7:
                bodies_m = (actor.length_m + vehicle.vehicle.length_m) / 2
                leaders.append((its_m - along_m - bodies_m, actor.speed_mps, type(actor) is Actor))
        pull_mps2 = abs(vehicle.speed * vehicle.yaw_rate)
        self.ticks.append(_Tick(along_m, vehicle.speed, pull_mps2, *min(leaders), near_people))


def watch_teacher(simulator: Simulator, teacher: Expert) -> HabitLog:
    """Lets it drive the whole route. No sensor is simulated, so this is quick."""
    log = HabitLog(simulator)
    while not teacher.done and simulator.time_s < simulator.time_limit_s:
        log.note(simulator)
        simulator.vehicle.obey(teacher.command())
        simulator.advance()
    return log


class _Drive:
    """A log's columns, and the situations in them."""

    def __init__(self, log: HabitLog) -> None:
        self._route, self.tick_s = log.route, log.tick_s
        columns = np.array(log.ticks).T
        self._along, self.speed, self._pull, self.gap, self._leader, self._parked, people = columns
        self._free = (self.gap > FREE_GAP_M + FREE_GAP_S * self.speed) & (people == 0)
        self._bends = log.route.bends(self._along)

    def cruising(self) -> Array:
        """Which ticks."""
        around = self._along[:, None] + np.arange(-RUN_UP_M / 3, RUN_UP_M)
        straight = self._route.bends(around).max(axis=1) < 1 / STRAIGHT_RADIUS_M
        return self._free & straight & self._steady(self.speed) & (self.speed > ROLLING_MPS)

    def following(self) -> Array:
        """Which ticks. One who is held back by a bend, and not by the leader, is not following."""
        apart_mps = ndimage.maximum_filter1d(
            np.abs(self.speed - self._leader), self._ticks(STEADY_S)
        )
        behind = (self.gap < FOLLOWS_WITHIN_M) & (self._leader > ROLLING_MPS)
        keeps_pace = self._steady(self._leader) & (apart_mps < STEADY_MPS)
        return np.asarray(behind & keeps_pace & (self._bends < 1 / BEND_RADIUS_M))

    def bends(self) -> Iterator[Habit]:
        pull = ndimage.uniform_filter1d(self._pull, self._ticks(1.0))
        for bend in _stretches(self._bends > 1 / BEND_RADIUS_M):
            first_m, last_m = self._along[bend][[0, -1]]
            turn_rad = np.ptp(self._route.at(self._along[bend])[:, 2])
            with_run_up = (self._along > first_m - RUN_UP_M / 2) & (self._along <= last_m)
            unhindered = (self._free & (self.speed > ROLLING_MPS))[with_run_up].all()
            if turn_rad > BEND_RAD and unhindered and last_m < self._route.length_m - RUN_UP_M / 3:
                yield Habit(pull[bend].max(), len(pull[bend]) * self.tick_s)

    def halts(self) -> Iterator[Habit]:
        """Not at the start, the goal or a parked car, where it stands for another reason."""
        on_the_way = (self._along > 1) & (self._along < self._route.length_m - 2)
        on_the_way &= self._parked == 0
        both_stand = np.maximum(np.abs(self.speed), self._leader) < STANDING_MPS
        for halt in _stretches(both_stand & on_the_way & (self.gap < STANDS_WITHIN_M)):
            if (seconds := len(self.gap[halt]) * self.tick_s) >= 1:
                yield Habit(self.gap[halt][-1], seconds)

    def _ticks(self, seconds: float) -> int:
        return max(round(seconds / self.tick_s), 1)

    def _steady(self, speeds: Array) -> Array:
        return np.asarray(
            ndimage.morphological_gradient(speeds, self._ticks(STEADY_S)) < STEADY_MPS
        )


def measure(logs: Sequence[HabitLog]) -> Habits:
    """The habits over all of these drives."""
    drives = [_Drive(log) for log in logs if log.ticks]
    cruise = _median([Habit(v, d.tick_s) for d in drives for v in d.speed[d.cruising()]])
    standing = _median([halt for drive in drives for halt in drive.halts()])
    rows = [
        (drive.gap[tick], drive.speed[tick], drive.tick_s)
        for drive in drives
        for tick in np.flatnonzero(drive.following())
    ]
    gaps, speeds, ticks_s = np.reshape(rows, (-1, 3)).T
    following = [
        Habit(float(stats.trim_mean(values, 0.25)) if rows else math.nan, float(ticks_s.sum()))
        for values in (gaps, gaps / speeds, (gaps - standing.value) / speeds)
    ]
    pull = _median([bend for drive in drives for bend in drive.bends()])
    return Habits._make([cruise, pull, *following, standing])


def _median(cases: list[Habit]) -> Habit:
    value = float(np.median([case.value for case in cases])) if cases else math.nan
    return Habit(value, sum(case.seconds for case in cases))


def _stretches(flags: Array) -> list[slice]:
    return [found for (found,) in ndimage.find_objects(ndimage.label(flags)[0])]
