"""From the planner's path to the trajectory that is driven."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from irl_nav.geometry import paths
from irl_nav.geometry.ego import WINDOW_S, EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.planning.limiting import LEAST_ROOM_M
from irl_nav.planning.plan import Plan, Status
from irl_nav.safety.braking import DELAY_S
from irl_nav.safety.filter import Limit
from irl_nav.safety.monitor import arc_poses
from irl_nav.safety.traffic import (
    ASKEW_WITHIN_M,
    COMMIT,
    COMMIT_S,
    PAST_ASKEW_MPS,
    TIMES_S,
    judge,
    past_people_mps,
)
from irl_nav.search.motion import nearest_heading
from irl_nav.settings import Settings
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.prediction import predict, straight_on
from irl_nav.trajectory.choice import Choice, Option
from irl_nav.trajectory.course import HERE, OFFSET_WIDTHS, STATIONS_M, Course, moved_over
from irl_nav.trajectory.encounters import Encounters, encounter
from irl_nav.trajectory.features import BESIDE_M, Situation
from irl_nav.trajectory.proposals import braking_toward, roll_out, stations_at
from irl_nav.trajectory.scorer import Scorer

STANDS_MPS = 0.05
SETS_OFF_MPS = 0.3
"""With nothing in its way the vehicle goes at least this fast, whatever it was taught."""
MOST_COST_RATIO = 2.0
"""Another path may cost this many times the planner's, by the learned cost."""
NEAR_M = 25.0
HOLDS_COURSE_S = 2.0
BEND_SPREAD_STATIONS = 13
"""A bend is never steered just where it was planned, so it counts over this many stations."""


class TrajectoryPlanner:
    def __init__(self, scorer: Scorer, settings: Settings) -> None:
        self.scorer, self._settings = scorer, settings
        self._acceleration_mps2, self._pose = 0.0, Pose(0, 0)
        self._waited_for: TrackedObject | None = None
        self.futures: list[Array] = []
        """Each object's predicted poses [times, 3], as of the last plan."""
        self.choice = Choice([], np.empty((0, 0)))

    def plan(
        self, way: Plan, ego: EgoState, objects: tuple[TrackedObject, ...], costs: Grid,
        limit_of: Callable[[Plan], Limit],
    ) -> tuple[Plan, Limit]:  # fmt: skip
        """`way` is the planner's, and `limit_of` says what the ground and the obstacles allow."""
        self.futures, self.choice = [], Choice([], np.empty((0, 0)))
        here_m = paths.project(way.path, ego.pose) if len(way.path) > 1 else 0.0
        if len(way.path) < 2 or here_m >= paths.arc_length(way.path)[-1]:
            return way, Limit()
        course, self._pose = self._course_of(way, here_m), ego.pose
        self.futures = [
            predict(each, TIMES_S, course.poses, STATIONS_M, costs)
            if course.is_street
            else straight_on(each, TIMES_S)
            for each in objects
        ]
        # The speed from the poses lags by half of its window.
        speed_mps = max(way.gear * ego.speed_mps + self._acceleration_mps2 * WINDOW_S / 2, 0)
        options = [self._option(way, here_m, course, 0.0, speed_mps, objects, limit_of(way))]
        for other, offset_m in self._other_ways(options[0], ego, costs):
            there_m = paths.project(other.path, ego.pose)
            course = Course.along(other.path, there_m)
            options.append(
                self._option(other, there_m, course, offset_m, speed_mps, objects, limit_of(other))
            )
        open_options = [each for each in options if not self._is_barred(each.limit)]
        plan, limit = self._choose(open_options or options[:1], ego)
        wanted_mps = abs(plan.speeds).max(initial=0)
        change_mps2 = (wanted_mps - speed_mps) / COMMIT_S * (not ego.still)
        self._acceleration_mps2 = float(np.clip(change_mps2, -1.0, 2.0))
        return plan, limit

    def _course_of(self, way: Plan, here_m: float) -> Course:
        course = Course.along(way.path, here_m)._replace(is_street=not way.manoeuvring)
        if way.manoeuvring:  # in so tight a turn the body points well off its centre's track
            along_m = paths.arc_length(way.path) - here_m
            yaws = np.unwrap(way.path[:, 2]) + math.pi * (way.gear < 0)
            course.poses[:, 2] = np.interp(STATIONS_M, along_m, yaws)
            course.poses[along_m[-1] + 0.5 < STATIONS_M] = course.poses[stations_at(along_m[-1:])]
        return course

    def _is_barred(self, limit: Limit) -> bool:
        return limit.is_obstacle and limit.room_m < self._settings.vehicle.length_m / 2

    def _other_ways(
        self, first: Option, ego: EgoState, costs: Grid
    ) -> Iterator[tuple[Plan, float]]:
        """Small offsets beside people, and the present course where the path is barred."""
        way, vehicle = first.plan, self._settings.vehicle
        if way.manoeuvring or self._settings.planning.motion != "vehicle" or way.speeds[-1] == 0:
            return
        others = []
        if first.situation.encounters.berth_m < BESIDE_M:
            for left_m in vehicle.width_m * np.array(OFFSET_WIDTHS):
                path = moved_over(way.path, first.here_m, ego.pose, left_m, vehicle.length_m)
                others.append((replace(way, path=path), left_m))
        is_cut_off = first.situation.encounters.crossings and not first.verdicts.admissible.any()
        if self._is_barred(first.limit) or (is_cut_off and not ego.still):
            length_m = vehicle.length_m + HOLDS_COURSE_S * max(ego.speed_mps, 0)
            curvature = ego.curvature_per_m * (not self._is_barred(first.limit))
            path = arc_poses(ego.pose.moved(-0.5), curvature, length_m, vehicle)
            speeds = np.full(len(path), way.speeds.min())
            others.append((replace(way, path=path, speeds=speeds), vehicle.width_m))
        most = MOST_COST_RATIO * _mean_cost(way, first.here_m, costs)
        yield from (other for other in others if _mean_cost(other[0], first.here_m, costs) <= most)

    def _option(
        self, way: Plan, here_m: float, course: Course, offset_m: float, speed_mps: float,
        objects: tuple[TrackedObject, ...], limit: Limit,
    ) -> Option:  # fmt: skip
        settings, along_m = self._settings, paths.arc_length(way.path) - here_m
        encounters = encounter(course, self._pose, objects, self.futures, settings)
        stops_m = along_m[way.speeds == 0]
        stop_m = max(stops_m[0], 0) if len(stops_m) else math.inf
        limits_mps = self._speed_limits(way, along_m, course, encounters)
        rollouts = roll_out(speed_mps, limits_mps, settings.following.max_acceleration_mps2)
        steered = course._replace(bends=maximum_filter1d(course.bends, BEND_SPREAD_STATIONS))
        situation = Situation(steered, rollouts, encounters, stop_m, offset_m).after(DELAY_S)
        verdicts = judge(
            *rollouts[:2], limit.room_m, encounters.leader, encounters.crossings, settings
        )
        return Option(way, here_m, limit, situation, verdicts, self.scorer.terms(situation))

    def _speed_limits(self, way: Plan, along_m: Array, course: Course, met: Encounters) -> Array:
        """[stations]: the user's limits and the planner's. Below them, the scorer chooses."""
        limits, (ahead_m, beside_m) = self._settings.following, self._settings.safety.yield_zone_m
        moving = np.abs(way.speeds[way.speeds != 0])
        most_mps = np.full(len(STATIONS_M), limits.max_speed_mps)
        if len(moving):
            planned = np.minimum(moving, limits.max_speed_mps)
            most_mps = np.interp(STATIONS_M, along_m[way.speeds != 0], planned)
        most_mps = np.minimum(most_mps, np.sqrt(limits.max_lateral_mps2 / (course.bends + 1e-6)))
        close_m = STATIONS_M[HERE:][met.to_people_m[HERE:] < beside_m]
        if len(close_m):
            zone = (close_m[0] + beside_m - ahead_m <= STATIONS_M) & (close_m[-1] >= STATIONS_M)
            most_mps[zone] = np.minimum(most_mps[zone], past_people_mps(self._settings))
        near_askew = met.to_askew_m < ASKEW_WITHIN_M
        most_mps[near_askew] = np.minimum(most_mps[near_askew], PAST_ASKEW_MPS)
        return braking_toward(most_mps, limits.comfort_braking_mps2)

    def _choose(self, options: list[Option], ego: EgoState) -> tuple[Plan, Limit]:
        """The mean speed of the likeliest way round things. Two ways are never averaged."""
        costs = np.array(
            [np.where(o.verdicts.admissible, o.terms.sum(axis=0), np.inf) for o in options]
        )
        if np.isinf(costs).all():
            return self._brake(options[0], ego), options[0].limit
        chances = np.exp(costs.min() - costs)
        self.choice = Choice(options, chances / chances.sum())
        _, index, way = max(
            (chances[index, option.verdicts.ways == way].sum(), index, way)
            for index, option in enumerate(options)
            for way in set(option.verdicts.ways.tolist())
        )
        option = options[index]
        shares = chances[index] * (option.verdicts.ways == way)
        shares /= shares.sum()
        speeds_mps = option.situation.rollouts.speed_mps[:, COMMIT]
        fastest_mps = speeds_mps[option.verdicts.admissible].max()
        # Limited only after the mean, which would else always lie under the limit.
        speed_mps = min(float(shares @ option.situation.rollouts.wanted_mps), fastest_mps)
        room_m = option.verdicts.room_m[shares.argmax()]
        encounters = option.situation.encounters
        is_free = not (encounters.crossings or (encounters.leader or (math.inf,))[0] < NEAR_M)
        if is_free or option.plan.manoeuvring:
            least_mps = math.inf if option.plan.manoeuvring else SETS_OFF_MPS
            speed_mps = max(speed_mps, min(least_mps, fastest_mps))
        elif shares[speeds_mps < STANDS_MPS].sum() > 0.5:
            speed_mps = 0.0
        least_mps = SETS_OFF_MPS / 2 if self._waited_for else STANDS_MPS
        if speed_mps < least_mps or room_m < LEAST_ROOM_M:
            return self._stand(option, ego), option.limit
        self._waited_for = None
        return _cut(option, speed_mps, room_m), option.limit

    def _brake(self, option: Option, ego: EgoState) -> Plan:
        """No proposal stops soon enough. So the path ends where the vehicle must stand, and the
        follower steers along it while it brakes as hard as that takes."""
        room_m = option.verdicts.room_m.min()
        speed_mps = option.situation.rollouts.speed_mps[:, COMMIT].min()
        if speed_mps < STANDS_MPS or room_m < LEAST_ROOM_M:
            return self._stand(option, ego)
        return _cut(option, speed_mps, room_m)

    def _stand(self, option: Option, ego: EgoState) -> Plan:
        """A full brake. While the vehicle still rolls it is driving, so one noisy scan does not
        change the status."""
        who = option.situation.encounters.first
        if who is None or option.limit.room_m < self._settings.vehicle.width_m / 2:
            is_held = option.limit.room_m < math.inf and ego.still
            return Plan(Status.BLOCKED, option.limit.reason) if is_held else Plan(Status.DRIVING)
        if not (ego.still or self._waited_for):
            return Plan(Status.DRIVING)
        if self._waited_for is None or self._waited_for.id != who.id:
            self._waited_for = who
        kind, (x, y, _) = "a person" if who.is_person else "traffic", self._waited_for.pose
        return Plan(Status.WAITING, f"for {kind} at ({x:.1f}, {y:.1f})")


def _cut(option: Option, speed_mps: float, room_m: float) -> Plan:
    plan = option.plan.slowed(np.full(len(option.plan.path), speed_mps))
    return plan.cut(option.here_m + room_m, stops=plan.gear < 0)


def _mean_cost(way: Plan, here_m: float, costs: Grid) -> float:
    path = way.path[paths.arc_length(way.path) >= min(here_m, paths.arc_length(way.path)[-1] / 2)]
    return float(
        costs.values[(*costs.nearest_cells(path[:, :2]), nearest_heading(path[:, 2]))].mean()
    )
