"""From the planner's path to the trajectory that is driven."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.ego import LAG_S, WALKING_MPS, EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.perception.signals import Signal
from irl_nav.planning.limiting import LEAST_ROOM_M
from irl_nav.planning.plan import Plan, Status
from irl_nav.safety.braking import DELAY_S, braking_toward
from irl_nav.safety.filter import Limit
from irl_nav.safety.space import CLASS
from irl_nav.safety.stop_lines import SHORT_OF_LINE_M, StopLines, gives_way_m, lines_across
from irl_nav.safety.traffic import APPROACH_MPS2, COMMIT, COMMIT_S, TIMES_S, judge, most_near_mps
from irl_nav.settings import Settings
from irl_nav.tracking.objects import TrackedObject
from irl_nav.trajectory.choice import Choice, Option
from irl_nav.trajectory.course import Course, ground_along
from irl_nav.trajectory.encounters import Encounters, encounter
from irl_nav.trajectory.features import Situation
from irl_nav.trajectory.priority import foresee, time_to_spare_s
from irl_nav.trajectory.proposals import roll_out
from irl_nav.trajectory.scorer import Scorer
from irl_nav.trajectory.ways import (
    Way,
    as_steered,
    course_of,
    ends_at_someone,
    is_barred,
    other_ways,
)

STANDS_MPS = 0.05
HALTS_FROM_MPS = 0.8
"""Above this, a stop that was chosen is still driven, since standing means a full brake."""
SETS_OFF_MPS = 0.3
"""With nothing in its way the vehicle goes at least this fast, whatever it was taught."""
SURE_S = 0.35
"""After a wait, the way must stay open for this long before the vehicle sets off."""
SETTLED_S = 1.0
"""A halt is reported once it has lasted this long."""
NEAR_M, STANDOFF_S, HIDDEN_M = 25.0, 3.0, 1.5


class Surroundings(NamedTuple):
    ego: EgoState
    objects: tuple[TrackedObject, ...]
    costs: Grid
    space: Grid
    """See `free_space`."""
    limit_of: Callable[[Plan], Limit]
    """What the ground and the obstacles allow."""
    signals: tuple[Signal, ...] = ()


class TrajectoryPlanner:
    def __init__(
        self, scorer: Scorer, classes: Sequence[str], temperature: float, settings: Settings
    ) -> None:
        """`temperature` is that of the search's policy: the cells' costs count by it here too."""
        self._temperature = temperature
        self.scorer, self._classes, self._settings = scorer, classes, settings
        self._stop_lines = StopLines(settings.vehicle)
        self._acceleration_mps2, self._spare_s = 0.0, math.inf
        self._drove_s = self._stood_s = -math.inf
        self._halt: Plan | None = None
        self._last: Plan | None = None
        self._waited_for: int | None = None
        self._passing: int | None = None
        self.futures: list[Array] = []
        """Each object's predicted poses [times, 3], as of the last plan."""
        self.choice = Choice.among([])

    def plan(self, way: Plan, around: Surroundings) -> tuple[Plan, Limit]:
        """`way` is the planner's."""
        self.futures, self.choice, ego = [], Choice.among([]), around.ego
        here_m = paths.project(way.path, ego.pose) if len(way.path) > 1 else 0.0
        if len(way.path) < 2 or here_m >= paths.arc_length(way.path)[-1]:
            self._halt = self._last = None
            return way, Limit()
        speed_mps = max(way.gear * ego.speed_mps + self._acceleration_mps2 * LAG_S, 0)
        around = around._replace(signals=self._stop_lines.widened(around.signals, ego.pose))
        options = self._propose(way, here_m, speed_mps, around)
        self._stop_lines.note(options[0].line, ego)
        self.choice = Choice.among(options)
        rolls = speed_mps > WALKING_MPS or self._passing is not None
        rolls = rolls and bool(self.choice.options) and not way.manoeuvring
        self._last = self.choice.likeliest_way()[0].plan if rolls else None
        plan, limit = self._drive(ego) if self.choice.options else self._brake(options[0], ego)
        change_mps2 = (abs(plan.speeds).max(initial=0) - speed_mps) / COMMIT_S * (not ego.still)
        self._acceleration_mps2 = float(np.clip(change_mps2, -3.0, 2.0))
        return plan, limit

    def _propose(
        self, way: Plan, here_m: float, speed_mps: float, around: Surroundings
    ) -> list[Option]:
        course, vehicle = course_of(way, here_m), self._settings.vehicle
        objects, signals = around.objects, around.signals
        self.futures = foresee(objects, TIMES_S, course, signals, vehicle, around.costs)
        waits = self.scorer.weights_of("waiting").any()
        junction = objects, course, signals, vehicle, speed_mps
        self._spare_s = time_to_spare_s(*junction) if waits else math.inf
        options = [self._option(Way(way), here_m, course, speed_mps, around)]
        if self._settings.planning.motion == "vehicle":
            self._note_standoff(options[0], around)
            for other in other_ways(options[0], around.ego, around.costs, vehicle, self._passing):
                there_m = paths.project(other.plan.path, around.ego.pose)
                course = course_of(other.plan, there_m)
                options.append(self._option(other, there_m, course, speed_mps, around))
        is_held = self._passing is not None and all(
            ends_at_someone(each, self._passing) or is_barred(each.limit, vehicle)
            for each in options
        )
        if self._last and (is_held or not any(each.verdicts.admissible.any() for each in options)):
            options += self._last_way(speed_mps, around)
        options = [each for each in options if not is_barred(each.limit, vehicle)] or options[:1]
        return [each for each in options if not ends_at_someone(each, self._passing)] or options

    def _last_way(self, speed_mps: float, around: Surroundings) -> list[Option]:
        """The way that was last driven, while enough of it is left. A new one may lead into
        something that can no longer be stopped for, or end at whom the last one got by."""
        assert self._last
        way, pose, vehicle = self._last, around.ego.pose, self._settings.vehicle
        here_m = paths.project(way.path, pose)
        is_on_it = math.dist(paths.pose_at(way.path, here_m)[:2], pose[:2]) < vehicle.width_m / 2
        if not is_on_it or paths.arc_length(way.path)[-1] - here_m < vehicle.length_m:
            return []
        return [self._option(Way(way), here_m, course_of(way, here_m), speed_mps, around)]

    def _note_standoff(self, option: Option, around: Surroundings) -> None:
        """A vehicle that has halted at an angle, partly in the way, may be waiting for this one. So
        may a person who stands to its side. That holds until they move, or are left behind."""
        (course, _, met), ego, vehicle = option.situation[:3], around.ego, self._settings.vehicle
        still_waits = (
            each.id == self._passing
            and not each.speed_mps
            and ego.pose.offset_of(each.x, each.y)[0] > -vehicle.length_m
            for each in around.objects
        )
        self._passing = self._passing if any(still_waits) else None
        has_waited = self._halt and ego.time_s - self._drove_s > STANDOFF_S
        if has_waited and (who := met.first) and met.leader and not who.speed_mps:
            heading = course.poses[course.stations_at(np.array([max(met.leader.gap_m, 0)]))[0], 2]
            aside_m = abs(ego.pose.offset_of(who.x, who.y)[1])
            is_aside = 2 * aside_m > vehicle.width_m + max(who.width_m, who.length_m)
            is_aside |= met.leader.is_beside
            may_pass = is_aside if who.is_person else who.is_askew(heading)
            self._passing = who.id if may_pass else None

    def _option(
        self, proposed: Way, here_m: float, course: Course, speed_mps: float, around: Surroundings
    ) -> Option:
        """Rolls out, filters and scores the proposals along one path."""
        way, offset_m, extra_cost = proposed
        settings, along_m = self._settings, paths.arc_length(way.path) - here_m
        lines = lines_across(course.poses, course.stations_m, around.signals, settings.vehicle)
        others = around.objects, self.futures
        met = encounter(
            course, around.ego.pose, *others, settings, gives_way_m(lines), self._passing
        )
        line = self._stop_lines.binding(lines, around.ego, met.leader) if way.gear > 0 else None
        to_line_m = line.ahead_m - SHORT_OF_LINE_M if line else math.inf
        to_stop_mps = np.sqrt(
            2 * APPROACH_MPS2 * (to_line_m - course.stations_m).clip(LEAST_ROOM_M)
        )
        limits_mps = np.minimum(self._speed_limits(way, along_m, course, met), to_stop_mps)
        rollouts = roll_out(speed_mps, limits_mps, settings.following.max_acceleration_mps2)
        limit = around.limit_of(way)
        if (
            met.leader
            and not limit.is_obstacle
            and limit.room_m > met.leader.gap_m - HIDDEN_M
            and met.leader.speed_mps > WALKING_MPS
        ):
            limit = Limit()  # it hides the ground that it drives on
        room_m = min(limit.room_m, to_line_m)
        verdicts = judge(*rollouts[:2], room_m, met.leader, met.crossings, settings)
        stop_m = max(along_m[way.speeds == 0].min(initial=to_line_m), 0)
        steered = as_steered(course, around.ego, settings.vehicle)
        ground = self._ground(course, around.space)
        situation = Situation(steered, rollouts, met, stop_m, offset_m, ground, self._spare_s)
        situation = situation.after(DELAY_S)
        terms = self.scorer.terms(situation)
        terms["cell_cost"] = np.full(len(rollouts.along_m), extra_cost / self._temperature)
        return Option(way, here_m, limit, situation, verdicts, terms, line)

    def _ground(self, course: Course, space: Grid) -> dict[str, Array]:
        if not self.scorer.features.grounds:
            return {}
        classes = space.values[(*space.nearest_cells(course.poses[:, :2]), CLASS)]
        return ground_along(classes, self._classes, self._settings.vehicle.length_m)

    def _speed_limits(self, way: Plan, along_m: Array, course: Course, met: Encounters) -> Array:
        """[stations]: the user's limits, the planner's and the filter's. Below them, the scorer
        chooses."""
        limits, moving = self._settings.following, way.speeds != 0
        near_m = met.to_people_m, met.to_walkers_m, met.to_askew_m
        most_mps = most_near_mps(course.stations_m, *near_m, self._settings)
        most_mps = np.minimum(most_mps, np.sqrt(limits.max_lateral_mps2 / (course.bends + 1e-6)))
        if moving.any():
            planned = np.minimum(np.abs(way.speeds[moving]), limits.max_speed_mps)
            most_mps = np.minimum(most_mps, np.interp(course.stations_m, along_m[moving], planned))
        return braking_toward(most_mps, course.stations_m, limits.comfort_braking_mps2)

    def _drive(self, ego: EgoState) -> tuple[Plan, Limit]:
        option, shares = self.choice.likeliest_way()
        speed_mps = _mean_speed_mps(option, shares, self._stop_lines.at_line_m)
        room_m = option.verdicts.room_m[shares.argmax()]
        speed_mps = max(speed_mps, STANDS_MPS * (abs(ego.speed_mps) > HALTS_FROM_MPS))
        if speed_mps < (SETS_OFF_MPS / 2 if self._halt else STANDS_MPS) or room_m < LEAST_ROOM_M:
            return self._stand(option, ego), option.limit
        if self._halt and ego.still and ego.time_s - self._stood_s < SURE_S:
            return self._halt, Limit()
        self._halt, self._drove_s = None, ego.time_s
        return _cut(option, speed_mps, room_m), option.limit

    def _brake(self, option: Option, ego: EgoState) -> tuple[Plan, Limit]:
        """No proposal stops soon enough. So the path ends where the vehicle must stand, and the
        follower steers along it while it brakes as hard as that takes."""
        room_m = option.verdicts.room_m.min()
        speed_mps = option.situation.rollouts.speed_mps[:, COMMIT].min()
        if speed_mps < STANDS_MPS or room_m < LEAST_ROOM_M:
            return self._stand(option, ego), option.limit
        return _cut(option, speed_mps, room_m), option.limit

    def _stand(self, option: Option, ego: EgoState) -> Plan:
        """A full brake. It counts as driving until the vehicle has settled, and the cause that is
        then given holds while that is there. So noisy scans do not make the status flicker."""
        who, limit, self._stood_s = option.situation.encounters.first, option.limit, ego.time_s
        if not self._halt and (not ego.still or ego.time_s - self._drove_s < SETTLED_S):
            return Plan(Status.DRIVING)
        if option.line and option.line.ahead_m < self._stop_lines.at_line_m:
            self._halt, self._waited_for = Plan(Status.WAITING, option.line.reason), None
        elif who and limit.room_m >= self._settings.vehicle.width_m / 2:
            if not self._halt or self._waited_for != who.id:
                kind = "a person" if who.is_person else "traffic"
                self._halt = Plan(Status.WAITING, f"for {kind} at ({who.x:.1f}, {who.y:.1f})")
            self._waited_for = who.id
        elif option.situation.spare_s < math.inf:
            self._halt = self._halt or Plan(Status.WAITING, "for a gap in the traffic")
        elif limit.room_m < math.inf:
            self._halt, self._waited_for = Plan(Status.BLOCKED, limit.reason), None
        return self._halt or Plan(Status.DRIVING)


def _cut(option: Option, speed_mps: float, room_m: float) -> Plan:
    plan = option.plan.slowed(np.full(len(option.plan.path), speed_mps))
    return plan.cut(option.here_m + room_m, stops=plan.gear < 0)


def _mean_speed_mps(option: Option, shares: Array, at_line_m: float) -> float:
    """Under the policy `shares` [proposals], or 0 if most of it stands for something."""
    _, rollouts, met = option.situation[:3]
    speeds_mps = rollouts.speed_mps[:, COMMIT]
    fastest_mps = float(speeds_mps[option.verdicts.admissible].max())
    if option.situation.spare_s < math.inf and not (option.line or met.leader):
        # A gap is taken or let go. Half of each would creep into the junction.
        goes = speeds_mps > rollouts.speed_mps[0, 0]
        shares = shares * (goes == goes[shares.argmax()])
        shares = shares / shares.sum()
    # Limited only after the mean, which would else always lie under the limit.
    mean_mps = min(float(shares @ rollouts.wanted_mps), fastest_mps)
    if option.plan.manoeuvring:
        return fastest_mps
    is_at_line = option.line and option.line.ahead_m < at_line_m
    gives_way = met.crossings or option.situation.spare_s < math.inf
    if not (gives_way or is_at_line) and (met.leader is None or met.leader.gap_m >= NEAR_M):
        return max(mean_mps, min(SETS_OFF_MPS, fastest_mps))
    return 0.0 if shares[speeds_mps < STANDS_MPS].sum() > 0.5 else mean_mps
