"""The paths that are proposed beside the planner's."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from irl_nav.geometry import paths
from irl_nav.geometry.ego import WALKING_MPS, EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose, wrap
from irl_nav.planning.plan import Plan, costs_along
from irl_nav.safety.filter import Limit
from irl_nav.safety.monitor import arc_poses
from irl_nav.safety.stop_lines import OVER_M
from irl_nav.settings import Vehicle
from irl_nav.trajectory.choice import Option
from irl_nav.trajectory.course import (
    HERE,
    MOVING_OVER_LENGTHS,
    OFFSET_WIDTHS,
    Course,
    berth_offsets_m,
    moved_over,
)
from irl_nav.trajectory.features import BESIDE_M, COMING_M

MOST_COST_RATIO, SMALL_COST_RATIO = 2.0, 8.0
"""Another path may cost this many times the planner's, by the learned cost. A small robot must be
free to use the other side of a footpath."""
HOLDS_COURSE_S = 2.0
FELT_MPS2 = 0.4
"""No feature counts a sideways acceleration below this."""
GENTLER = 0.8
TURNS_ONTO_S = 0.5
BEND_SPREAD_STATIONS = 9


def course_of(way: Plan, here_m: float) -> Course:
    course = Course.along(way.path, here_m)._replace(is_street=not way.manoeuvring)
    if way.manoeuvring:  # in so tight a turn the body points well off its centre's track
        along_m = paths.arc_length(way.path) - here_m
        yaws = np.unwrap(way.path[:, 2]) + math.pi * (way.gear < 0)
        course.poses[:, 2] = np.interp(course.stations_m, along_m, yaws)
        course.poses[along_m[-1] + 0.5 < course.stations_m] = course.poses[
            course.stations_at(along_m[-1:])
        ]
    return course


def as_steered(course: Course, ego: EgoState, vehicle: Vehicle) -> Course:
    """The course with the bends that the vehicle would feel. It must first turn onto the path, and
    no bend is steered just where it was planned."""
    bends = course.bends.copy()
    if course.is_street and not vehicle.turns_in_place:
        travel = ego.pose.yaw + math.atan(ego.curvature_per_m * vehicle.wheelbase_m / 2)
        within_m = max(vehicle.length_m, TURNS_ONTO_S * ego.speed_mps)
        bends[HERE] = max(bends[HERE], abs(wrap(course.poses[HERE, 2] - travel)) / within_m)
    return course._replace(bends=maximum_filter1d(bends, BEND_SPREAD_STATIONS))


def is_barred(limit: Limit, vehicle: Vehicle) -> bool:
    return limit.is_obstacle and limit.room_m < vehicle.length_m / 2


def ends_at_someone(option: Option, passing: int | None) -> bool:
    """Whether someone on foot stands or walks in its way, or the object that is to be passed does.
    If that is at its edge, an offset gets by. Not so for one who is short of a line that binds:
    they may be a cyclist in the queue."""
    who, leader = option.situation.encounters.first, option.situation.encounters.leader
    if who is None or leader is None or leader.gap_m > COMING_M:
        return False
    may_queue = option.line and leader.gap_m < option.line.ahead_m + OVER_M
    return who.id == passing or (who.is_person and who.speed_mps < WALKING_MPS and not may_queue)


class Way(NamedTuple):
    plan: Plan
    offset_m: float = 0.0
    """How far it lies beside the planner's path."""
    extra_cost: float = 0.0
    """What its cells cost beyond those of that path."""


def other_ways(
    first: Option, ego: EgoState, costs: Grid, vehicle: Vehicle, passing: int | None = None
) -> Iterator[Way]:
    """The present lane where the path swerves, small offsets beside people, the present course
    where the path is barred or would brush someone, and the last two where what comes from a side
    leaves no proposal admissible. Also sharp swerves, close before someone whom they may get by."""
    way, met, others = first.plan, first.situation.encounters, []
    if way.manoeuvring or (way.speeds[-1] == 0 and not way.keeps_lane):
        return
    if (
        not (met.crossings or way.keeps_lane)
        and (path := _keeping_lane(first, ego, vehicle)) is not None
    ):
        kept = replace(way, path=path)
        extra = _mean_cost(kept, ego.pose, costs) - _mean_cost(way, ego.pose, costs)
        cells = (paths.arc_length(way.path)[-1] - first.here_m) / costs.resolution_m
        if extra < math.inf:
            yield Way(kept, extra_cost=max(extra, 0) * cells)
    from_a_side = met.crossings or (met.leader and _is_in_another_lane(first, ego, vehicle))
    is_cut_off = from_a_side and not (first.verdicts.admissible.any() or ego.still)
    if met.berth_m < BESIDE_M or is_cut_off:
        for left_m in berth_offsets_m(vehicle.width_m):
            path = moved_over(way.path, first.here_m, ego.pose, left_m, vehicle.length_m)
            others.append(Way(replace(way, path=path), left_m))
    gap_m = met.leader.gap_m if met.leader and ends_at_someone(first, passing) else math.inf
    if gap_m < MOVING_OVER_LENGTHS * vehicle.length_m:
        over_m, until_m = max(vehicle.length_m, gap_m) / 2, gap_m + vehicle.length_m
        for left_m in (1 if passing is None else 2) * vehicle.width_m * np.array(OFFSET_WIDTHS):
            path = moved_over(way.path, first.here_m, ego.pose, left_m, over_m, until_m)
            others.append(Way(replace(way, path=path), left_m))
    brushes = gap_m < vehicle.length_m / 2 and bool(met.leader and met.leader.is_beside)
    if (barred := is_barred(first.limit, vehicle) or brushes) or is_cut_off:
        length_m = vehicle.length_m + HOLDS_COURSE_S * max(ego.speed_mps, 0)
        curvature_per_m = 0.0 if barred else ego.curvature_per_m
        path = arc_poses(ego.pose.moved(-0.5), curvature_per_m, length_m, vehicle)
        speeds = np.full(len(path), way.speeds[:-1].min())
        others.append(Way(replace(way, path=path, speeds=speeds), vehicle.width_m))
    ratio = SMALL_COST_RATIO if vehicle.is_small else MOST_COST_RATIO
    most = ratio * _mean_cost(way, ego.pose, costs) if others else 0.0
    yield from (other for other in others if _mean_cost(other.plan, ego.pose, costs) <= most)


def _is_in_another_lane(option: Option, ego: EgoState, vehicle: Vehicle) -> bool:
    """Whether the leader is only near the way, or drives in a lane that the path changes to."""
    leader, who = option.situation.encounters.leader, option.situation.encounters.first
    assert leader and who
    is_aside = abs(ego.pose.offset_of(who.x, who.y)[1]) > vehicle.width_m
    changes_lane = is_aside and not option.plan.keeps_lane and who.speed_mps > WALKING_MPS
    return leader.is_beside or changes_lane


def _keeping_lane(first: Option, ego: EgoState, vehicle: Vehicle) -> Array | None:
    """A path [n, 3] that stays on the vehicle's arc, and joins the planner's only at its end. None
    unless it bends clearly less."""
    path, bend = first.plan.path, first.situation.course.bends[HERE:].max()
    if ego.speed_mps**2 * bend < FELT_MPS2 or vehicle.turns_in_place:
        return None
    along_m = paths.arc_length(path) - first.here_m
    turns = ego.curvature_per_m * along_m
    chords = along_m * np.sinc(turns / math.tau) * np.exp(1j * (ego.pose.yaw + turns / 2))
    arc = np.column_stack([chords.real, chords.imag]) + ego.pose[:2]
    joined = np.sin((along_m / along_m[-1]).clip(0) * math.pi / 2) ** 2
    xy = arc + joined[:, None] * (path[:, :2] - arc)
    is_gentler = Course.along(xy, first.here_m).bends[HERE:].max() < GENTLER * bend
    return np.column_stack([xy, paths.headings(xy)]) if is_gentler else None


def _mean_cost(way: Plan, pose: Pose, costs: Grid) -> float:
    path = way.path[(paths.along_from(way.path, pose) >= 0) & costs.holds(way.path[:, :2])]
    return float(costs_along(costs, path).mean())
