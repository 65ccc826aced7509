"""What the road users are to a vehicle on one course: where and when it would touch each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.ego import WALKING_MPS
from irl_nav.geometry.pose import Array, Pose
from irl_nav.safety.footprint import box_gaps
from irl_nav.safety.stop_lines import JUNCTION_LENGTHS
from irl_nav.safety.traffic import SHORT_OF_CROSSING_M, TIMES_S, Crossing, Leader
from irl_nav.settings import Settings
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.prediction import straight_on
from irl_nav.trajectory.course import HERE, STATIONS_M, STEP_M, Course

ALONG_RAD, SAME_WAY_RAD, ONCOMING_RAD = 0.4, 0.8, 1.0
CLOSING_M = 0.2
"""What is within the margin already is touched only by coming this much closer."""
BESIDE_MARGINS, AT_CORNER_M = 0.3, 1.5
"""Whoever stands beside the body waits for it to pass, and needs only this share of the margin. So
does one this near ahead of its corner, once they have been seen to wait."""
TURNS_IN_S = 1.0
"""A car that comes at an angle counts as this much of its driving nearer."""
MERGE_M = 7.0
"""A vehicle alongside claims its lane this far ahead. More would reach into ours on a bend."""
NEXT_LANE_M = 3.0
"""A vehicle that joins from farther aside is no leader yet: this one may be by before it comes."""
OVERLAP_M = 0.3
"""The course must reach this far into that lane. In a narrow lane, noise alone does less."""


class Encounters(NamedTuple):
    leader: Leader | None
    crossings: list[Crossing]
    to_people_m: Array
    """[stations]: the gap to the nearest person, where they are now."""
    to_askew_m: Array
    """The same for vehicles that stand or come at an angle to the course, and may be turning."""
    berth_m: float
    """The least gap ahead to a person who is not crossing."""
    first: TrackedObject | None
    """The one that is in the way soonest."""
    to_walkers_m: Array = np.full(len(STATIONS_M), np.inf)
    """As `to_people_m`, for those who walk or ride along the street. They are not in that."""


def encounter(
    course: Course,
    pose: Pose,
    objects: Sequence[TrackedObject],
    futures: Sequence[Array],
    settings: Settings,
    gives_way_m: float = math.inf,
    passing: int | None = None,
) -> Encounters:
    """`futures` are the objects' poses [times, 3] at TIMES_S. At the arc length `gives_way_m` is a
    line: beyond it, the vehicle is in the way of whatever drives through that junction.
    `passing` is the id of one that waits for the vehicle."""
    size_m, margin_m = (
        (settings.vehicle.length_m, settings.vehicle.width_m),
        settings.safety.margin_m,
    )
    leaders, crossings, in_the_way, berth_m = [], [], [(math.inf, -1)], math.inf
    to_people_m, to_askew_m, to_walkers_m = np.full((3, len(course.poses)), np.inf)
    body = course.joined_from(pose, size_m[0] / 2) if objects else course.poses
    for index, (tracked, future) in enumerate(zip(objects, futures, strict=True)):
        its_size_m = float(tracked.length_m), float(tracked.width_m)
        gaps_m = box_gaps(body, size_m, future, its_size_m)
        nearest = int(np.hypot(*(course.poses[:, :2] - tracked.pose[:2]).T).argmin())
        heading, ahead_m = course.poses[nearest, 2], STEP_M * (nearest - HERE)
        onward_mps = tracked.vx_mps * math.cos(heading) + tracked.vy_mps * math.sin(heading)
        same_way = onward_mps >= math.cos(SAME_WAY_RAD) * tracked.speed_mps
        same_way &= course.is_street or not tracked.speed_mps
        is_oncoming = nearest > HERE and onward_mps < -math.cos(ONCOMING_RAD) * tracked.speed_mps
        walks = tracked.is_person and 0 < tracked.speed_mps < WALKING_MPS
        goes_along = abs(onward_mps) > math.cos(ALONG_RAD) * tracked.speed_mps
        if tracked.is_person:
            nearest_m = to_walkers_m if goes_along else to_people_m
            np.minimum(nearest_m, gaps_m[:, 0], out=nearest_m)
            if same_way or (goes_along and course.is_street):
                berth_m = min(berth_m, _passing_gap_m(gaps_m[HERE:], settings))
        elif (is_oncoming or (not tracked.speed_mps and nearest > HERE)) and tracked.is_askew(
            heading
        ):
            to_askew_m = np.minimum(to_askew_m, gaps_m[:, 0] - TURNS_IN_S * tracked.speed_mps)
        now_m = gaps_m[HERE, 0]
        if now_m < STEP_M and not (tracked.speed_mps or settings.vehicle.turns_in_place):
            # However sharply the course turns away, the wheels take a while to.
            rolled = np.array([Pose(*body[HERE]).moved(STEP_M)])
            straight_m = box_gaps(rolled, size_m, future, its_size_m)[0]
            gaps_m[HERE + 1] = np.minimum(gaps_m[HERE + 1], straight_m)
        least_m = min(
            margin_m * (1.5 if walks and not goes_along else 1),
            now_m - min(CLOSING_M, abs(now_m) / 2),
        )
        is_abreast = abs(ahead_m) < (size_m[0] + max(its_size_m)) / 2
        is_beside = is_abreast and ahead_m < size_m[0] / 2
        is_beside |= tracked.id == passing and ahead_m < size_m[0] / 2 + AT_CORNER_M
        if is_beside and tracked.is_person and not tracked.speed_mps:
            least_m = min(least_m, margin_m * BESIDE_MARGINS)
        spans_m = _spans_m(gaps_m < least_m)
        if same_way and tracked.speed_mps and is_abreast and gaps_m[:, 0].min() > -size_m[1] / 2:
            spans_m, same_way = _merging(course, size_m, tracked, ahead_m), False
        elif same_way and tracked.speed_mps and nearest <= HERE:
            continue  # what comes from behind must look out for itself
        if not np.isfinite(spans_m[:, 0]).any():
            continue
        clear_m = float(gaps_m[HERE:, 0].min())
        if same_way and (tracked.is_person or clear_m < NEXT_LANE_M):
            when = int(np.isfinite(spans_m[:, 0]).argmax())
            touch_m = _touch_m(gaps_m[:, when], spans_m[when, 0], least_m)
            leaders.append(Leader(touch_m - onward_mps * TIMES_S[when], onward_mps, clear_m > 0))
            in_the_way.append((leaders[-1].gap_m, index))
        else:
            entry_m, far_m = spans_m[:, 0], gives_way_m + JUNCTION_LENGTHS * size_m[0]
            in_junction = (gives_way_m + SHORT_OF_CROSSING_M < entry_m) & (entry_m < far_m)
            if not tracked.is_person or tracked.speed_mps > WALKING_MPS:
                spans_m[in_junction, 0] = gives_way_m + SHORT_OF_CROSSING_M
            crossings.append(Crossing(spans_m, is_oncoming and course.is_street))
            in_the_way.append((crossings[-1].entry_m, index))
    first = objects[min(in_the_way)[1]] if len(in_the_way) > 1 else None
    return Encounters(
        min(leaders, default=None), crossings, to_people_m, to_askew_m, berth_m, first, to_walkers_m
    )


def _passing_gap_m(gaps_m: Array, settings: Settings) -> float:
    """Of those [stations, times] from the vehicle on. Beside a street, people keep their distance
    to it. A small robot meets them wherever both have got to, at about half its top speed."""
    if not settings.vehicle.is_small:
        return float(gaps_m[:, 0].min())
    run_m = TIMES_S * settings.following.max_speed_mps / 2
    stations = np.rint(run_m / STEP_M).astype(int).clip(max=len(gaps_m) - 1)
    on_the_way_m = gaps_m[stations, np.arange(len(TIMES_S))].min()
    return float(min(on_the_way_m, gaps_m[stations[-1] :, -1].min()))


def _spans_m(touches: Array) -> Array:
    """[times, 2], from where the body touches it [stations, times], from the vehicle on."""
    ahead = touches[HERE:]
    first, last = ahead.argmax(axis=0), len(ahead) - 1 - ahead[::-1].argmax(axis=0)
    spans_m = STEP_M * np.column_stack([first - 0.5, last + 0.5])
    spans_m[~ahead.any(axis=0)] = np.inf
    return spans_m


def _touch_m(gaps_m: Array, from_m: float, least_m: float) -> float:
    """The arc length at which the bumper would meet it, between two stations."""
    station = HERE + round(from_m / STEP_M + 0.5)
    return float(STEP_M * (station - HERE) + max(gaps_m[station], least_m - STEP_M))


def _merging(
    course: Course, size_m: tuple[float, float], tracked: TrackedObject, ahead_m: float
) -> Array:
    """The spans of a vehicle alongside. The prediction cannot tell a change of lane from a bend,
    and has it swerve with the course, so here it goes straight on."""
    claimed_s = (MERGE_M - min(ahead_m, 0)) / tracked.speed_mps
    future = straight_on(tracked, TIMES_S[claimed_s >= TIMES_S])
    gaps_m = box_gaps(course.poses, size_m, future, (tracked.length_m, tracked.width_m)).min(axis=1)
    touches = (
        (gaps_m < min(-OVERLAP_M, gaps_m[HERE] - CLOSING_M)).any()
        & (gaps_m < gaps_m[HERE] - CLOSING_M)
        & (gaps_m < OVERLAP_M)
    )
    return _spans_m(np.repeat(touches[:, None], len(TIMES_S), axis=1))
