"""How far along its path the vehicle may go, and how fast, among objects that move.

The path is cut short of a conflict, so a follower that is given no speeds still stops in time.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irl_nav.control.object_costs import level_behind_leader, raise_around_person
from irl_nav.control.sight import DELAY_S, stopping_distance_m
from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose, distance
from irl_nav.mapping.evidence import elapsed_s
from irl_nav.planning.plan import Plan, Status
from irl_nav.settings import Settings
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.prediction import predict, straight_on

STEP_M = 0.5
STEP_S = 0.25
SMOOTHING_M = 2.0
AT_STOP_M = 0.25
SAME_WAY_RAD = 0.8
HARDEST_BRAKING_MPS2 = 8.0
"""No vehicle ahead is taken to stop faster than this."""
SHORT_OF_CROSSING_M = 1.0
PAST_A_PERSON_MPS = 3.0
PAST_ASKEW_MPS, ASKEW_WITHIN_M = 3.0, 5.0
WALKING_MPS = 2.0
MERGE_M = 7.0
"""A vehicle alongside claims its lane this far ahead. More would reach into ours on a bend."""
CLOSING_M = 0.2
OVERLAP_M = 0.3
"""The path must reach this far into the other's way. In a narrow lane, noise alone does less."""
HOLD_S, HOLD_ABOVE_MPS = 0.35, 1.0
"""A full brake at over this speed lasts this long, so that one noisy scan does not release it."""


class _Course(NamedTuple):
    """The path, evenly spaced. `along` is 0 where the vehicle is."""

    poses: Array
    along: Array
    arrival_s: Array
    """When the vehicle would get to each pose, if nothing held it up."""


class Yielding:
    def __init__(self, settings: Settings, exact: bool = False) -> None:
        """`exact`: the objects are the truth, as for the simulator's expert."""
        self._exact = exact
        self._held: tuple[float, Plan] | None = None
        """Until when the last stop holds, and that stop."""
        self._vehicle, self._safety = settings.vehicle, settings.safety
        self._limits, self._rules = settings.following, settings.tracking
        self._times_s = np.arange(0, self._rules.prediction_s + 1e-6, STEP_S)
        self._recent: deque[tuple[float, Pose]] = deque(maxlen=3)
        self._stamp_s: float | None = None
        self.predictions: list[Array] = []
        """Each object's poses [times, 3], as of the last plan."""

    def costs_with_objects(self, costs: Grid, objects: Sequence[TrackedObject], pose: Pose) -> Grid:
        """The costs to plan on: see `object_costs`."""
        if not objects:
            return costs
        costs = costs.with_values(costs.values.copy())
        for tracked in objects:
            if tracked.is_person and tracked.speed_mps <= WALKING_MPS:
                _, beside_m = self._safety.yield_zone_m
                reach_m = (self._vehicle.width_m + tracked.width_m) / 2 + beside_m
                raise_around_person(costs, tracked, pose, reach_m, self._times_s[::2])
            else:
                level_behind_leader(costs, tracked, pose)
        return costs

    def apply(
        self,
        plan: Plan,
        objects: Sequence[TrackedObject],
        pose: Pose,
        stamp_s: float | None = None,
        costs: Grid | None = None,
    ) -> Plan:
        """The plan, slowed and cut short of the first conflict."""
        speed_mps, self.predictions = self._own_speed(pose, stamp_s), []
        now_s = self._recent[-1][0]
        yielded = self._yielded(plan, objects, pose, speed_mps, costs)
        if yielded.status is Status.WAITING and speed_mps > HOLD_ABOVE_MPS and not self._exact:
            self._held = now_s + HOLD_S, yielded
        elif self._held and now_s < self._held[0] and yielded.status is Status.DRIVING:
            return self._held[1]
        return yielded

    def _yielded(
        self,
        plan: Plan,
        objects: Sequence[TrackedObject],
        pose: Pose,
        speed_mps: float,
        costs: Grid | None,
    ) -> Plan:
        if not objects or len(plan.path) < 2:
            return plan
        path_along = paths.arc_length(plan.path)
        course, here_m = self._course(plan.path, pose, speed_mps)
        stop_m, cause, most_mps = math.inf, objects[0], np.full(len(course.along), np.inf)
        for tracked in objects:
            future = predict(tracked, self._times_s, course.poses, course.along, costs)
            self.predictions.append(future)
            clearance = self._clearance(course, tracked, future)
            room_m, limit_mps = self._room(course, tracked, clearance, speed_mps)
            most_mps = np.minimum(most_mps, limit_mps)
            if tracked.is_person:
                most_mps[self._near_person(course, clearance)] = min(PAST_A_PERSON_MPS, limit_mps)
            elif not tracked.speed_mps and not self._exact:
                near = self._near_askew(course, tracked, clearance)
                most_mps[near] = most_mps[near].clip(max=PAST_ASKEW_MPS)
            if not (tracked.is_person or self._exact):
                room_m = min(room_m, self._room_to_merge(course, tracked, pose))
            if room_m < stop_m:
                stop_m, cause = room_m, tracked
        if stop_m < AT_STOP_M:
            who = "a person" if cause.is_person else "traffic"
            return Plan(Status.WAITING, f"for {who} at ({cause.x:.1f}, {cause.y:.1f})")
        nearest = np.searchsorted(course.along, path_along - here_m).clip(0, len(most_mps) - 1)
        return _cut(plan.slowed(most_mps[nearest]), path_along, here_m + stop_m)

    def _own_speed(self, pose: Pose, stamp_s: float | None) -> float:
        time_s = elapsed_s(stamp_s, self._stamp_s) + (self._recent[-1][0] if self._recent else 0)
        self._stamp_s = stamp_s
        self._recent.append((time_s, pose))
        then_s, there = self._recent[0]
        return min(distance(pose, there) / max(time_s - then_s, 1e-3), self._limits.max_speed_mps)

    def _course(self, path: Array, pose: Pose, speed_mps: float) -> tuple[_Course, float]:
        """Also how far along `path` the vehicle is."""
        xy = paths.resample(path[:, :2], STEP_M)
        along = paths.arc_length(xy)
        headings = paths.headings(paths.smooth(xy, SMOOTHING_M / STEP_M))
        nearest = int(np.hypot(*(xy - pose[:2]).T).argmin())
        dx, dy = np.subtract(pose[:2], xy[nearest])
        here_m = (
            along[nearest] + dx * math.cos(headings[nearest]) + dy * math.sin(headings[nearest])
        )
        ahead = np.maximum(along - here_m, 0)
        bends = np.abs(np.gradient(headings)) / STEP_M + 1e-6
        top = np.minimum(np.sqrt(self._limits.max_lateral_mps2 / bends), self._limits.max_speed_mps)
        speeds = np.minimum(np.sqrt(speed_mps**2 + self._limits.max_acceleration_mps2 * ahead), top)
        arrival_s = np.cumsum(np.diff(ahead, prepend=0) / np.maximum(speeds, 0.5))
        return _Course(np.column_stack([xy, headings]), along - here_m, arrival_s), float(here_m)

    def _clearance(self, course: _Course, tracked: TrackedObject, future: Array) -> Array:
        """[poses, times]: the gap between the vehicle's body and the object's box; negative where
        they overlap. It is the widest gap along any of the two boxes' four axes."""
        ours, theirs = np.exp(1j * course.poses[:, 2:]), np.exp(1j * future[:, 2])
        offset = (future[:, 0] - course.poses[:, :1]) + 1j * (future[:, 1] - course.poses[:, 1:2])
        cos, sin = np.abs((theirs / ours).real), np.abs((theirs / ours).imag)
        sizes = (self._vehicle.length_m, self._vehicle.width_m), (tracked.length_m, tracked.width_m)
        gaps = []
        for axis, (length, width), (other_length, other_width) in (
            (ours, *sizes),
            (theirs, *sizes[::-1]),
        ):
            local = offset / axis
            gaps.append(np.abs(local.real) - (length + other_length * cos + other_width * sin) / 2)
            gaps.append(np.abs(local.imag) - (width + other_length * sin + other_width * cos) / 2)
        return np.asarray(np.max(gaps, axis=0))

    def _room(
        self, course: _Course, tracked: TrackedObject, clearance: Array, speed_mps: float
    ) -> tuple[float, float]:
        """How far the vehicle may go on account of one object, and how fast."""
        walking = tracked.is_person and 0 < tracked.speed_mps < WALKING_MPS
        margin_m = self._safety.margin_m * (1.5 if walking else 1)
        touches = (clearance < margin_m) & (course.along >= -STEP_M / 2)[:, None]
        if not touches.any():
            return math.inf, math.inf
        nearest = int(np.hypot(*(course.poses[:, :2] - tracked.pose[:2]).T).argmin())
        heading = course.poses[nearest, 2]
        onward_mps = tracked.vx_mps * math.cos(heading) + tracked.vy_mps * math.sin(heading)
        if onward_mps < math.cos(SAME_WAY_RAD) * tracked.speed_mps:
            return self._give_way(course, touches, speed_mps, tracked), math.inf
        if course.along[nearest] <= 0:  # what comes from behind must look out for itself
            return math.inf, math.inf
        when = int(touches.any(axis=0).argmax())
        if self._times_s[when] > course.arrival_s[touches[:, when]].max() + self._rules.time_gap_s:
            return math.inf, math.inf  # it comes into the path behind the vehicle
        gap_m = (
            course.along[touches[:, when].argmax()] + margin_m - onward_mps * self._times_s[when]
        )
        its_stop_m = min(onward_mps**2 / (2 * HARDEST_BRAKING_MPS2), self._rules.gap_m / 2)
        keeps_time_gap = max(gap_m, 0.5) / self._rules.time_gap_s if tracked.speed_mps else math.inf
        return gap_m - self._rules.gap_m + its_stop_m, keeps_time_gap

    def _room_to_merge(self, course: _Course, tracked: TrackedObject, pose: Pose) -> float:
        """How far the vehicle may go before it enters the lane of another that is alongside.

        `predict` cannot tell a change of lane from a bend, and has the other swerve with the path.
        """
        forward = math.cos(pose.yaw), math.sin(pose.yaw)
        ahead_m = np.subtract(tracked.pose[:2], pose[:2]) @ forward
        reach_m = (self._vehicle.length_m + tracked.length_m) / 2
        alongside = -reach_m < ahead_m < reach_m + self._rules.gap_m
        onward_mps = np.dot((tracked.vx_mps, tracked.vy_mps), forward)
        if not alongside or onward_mps < math.cos(SAME_WAY_RAD) * tracked.speed_mps:
            return math.inf
        times_s = self._times_s[self._times_s * tracked.speed_mps <= MERGE_M - min(ahead_m, 0)]
        gaps_m = self._clearance(course, tracked, straight_on(tracked, times_s)).min(axis=1)
        now_m = gaps_m[np.abs(course.along).argmin()]
        closing = (gaps_m < min(self._safety.margin_m, now_m - CLOSING_M)) & (course.along > 0)
        shares_lane = now_m < -self._vehicle.width_m / 2
        if shares_lane or not (gaps_m[closing] < -OVERLAP_M).any():
            return math.inf
        return float(course.along[closing.argmax()]) - SHORT_OF_CROSSING_M

    def _give_way(
        self, course: _Course, touches: Array, speed_mps: float, tracked: TrackedObject
    ) -> float:
        """To something that crosses or comes head-on: stay out of all the ground that it will
        sweep, unless the vehicle is through well before it, or comes well after."""
        lead_s = self._times_s - course.arrival_s[:, None]
        clash = touches & (lead_s > -self._rules.time_gap_s) & (lead_s < 2 * self._rules.time_gap_s)
        in_the_way = (
            touches[:, 0] & (course.along > STEP_M) & (course.arrival_s < self._rules.time_gap_s)
        )
        if not (clash.any() or in_the_way.any()):
            return math.inf
        first = int((clash.any(axis=1) | in_the_way).argmax())
        clear = np.flatnonzero(~touches[:first].any(axis=1))
        entry_m = float(course.along[clear[-1] + 1 if len(clear) else 0])
        stopping_m = stopping_distance_m(speed_mps, self._limits.max_braking_mps2)
        committed = entry_m < max(stopping_m - self._safety.margin_m, STEP_M)
        if committed and not in_the_way.any() and (lead_s[touches] > DELAY_S).all():
            return math.inf  # stopping would leave the vehicle in its way
        return entry_m - (self._rules.gap_m if tracked.is_person else SHORT_OF_CROSSING_M)

    def _near_person(self, course: _Course, clearance: Array) -> Array:
        """The poses at which someone is within the yield zone."""
        reach_m, beside_m = self._safety.yield_zone_m
        close = course.along[(clearance[:, 0] < beside_m) & (course.along > 0)]
        if not len(close):
            return np.zeros(len(course.along), bool)
        return (course.along > close[0] + beside_m - reach_m) & (course.along < close[-1])

    def _near_askew(self, course: _Course, tracked: TrackedObject, clearance: Array) -> Array:
        """The poses near a vehicle that seems to stand, but at an angle to the path. It may be
        turning across, and a car that has just come into view shows its motion too late."""
        nearest = int(clearance[:, 0].argmin())
        askew = course.along[nearest] > 0 and tracked.is_askew(course.poses[nearest, 2])
        return np.asarray(askew & (clearance[:, 0] < ASKEW_WITHIN_M))


def _cut(plan: Plan, along: Array, end_m: float) -> Plan:
    if end_m >= along[-1]:
        return plan
    kept = along < end_m - 1e-3
    x, y = (np.interp(end_m, along, plan.path[:, axis]) for axis in (0, 1))
    path = np.vstack([plan.path[kept], (x, y, plan.path[kept.sum(), 2])])
    return replace(plan, path=path, speeds=np.append(plan.speeds[kept], 0.0))
