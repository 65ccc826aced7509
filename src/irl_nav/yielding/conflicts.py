"""What one moving object asks of the vehicle: to follow, to give way, or to pass it slowly."""

import math

import numpy as np

from irl_nav.geometry.pose import Array, Pose
from irl_nav.safety.braking import DELAY_S, stopping_distance_m
from irl_nav.settings import Settings
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.prediction import straight_on
from irl_nav.yielding.timed_path import STEP_M, TimedPath, clearances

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


class ConflictRules:
    def __init__(self, settings: Settings, times_s: Array, exact: bool) -> None:
        """Objects are predicted at `times_s`. If they are `exact`, the rules that make up for
        the tracker's errors are left out."""
        self._times_s, self._exact = times_s, exact
        self._vehicle, self._safety = settings.vehicle, settings.safety
        self._limits, self._rules = settings.following, settings.tracking

    def limits(
        self, path: TimedPath, pose: Pose, speed_mps: float, tracked: TrackedObject, future: Array
    ) -> tuple[float, Array]:
        """How many metres the vehicle may go, and its highest speed [poses] along the path.
        `future` is the object's poses [times, 3]."""
        clearance = clearances(path, self._vehicle, tracked, future)
        room_m, limit_mps = self._room(path, tracked, clearance, speed_mps)
        most_mps = np.full(len(path.along), limit_mps)
        if path.manoeuvring or not (tracked.speed_mps or self._exact):
            room_m = min(room_m, self._room_past_standing(path, clearance[:, 0]))
        if tracked.is_person:
            most_mps[self._near_person(path, clearance)] = min(
                PAST_A_PERSON_MPS, self._limits.max_speed_mps / 2, limit_mps
            )
        elif not self._exact:
            if not tracked.speed_mps:
                near = self._near_askew(path, tracked, clearance)
                most_mps[near] = min(PAST_ASKEW_MPS, limit_mps)
            room_m = min(room_m, self._room_to_merge(path, tracked, pose))
        return room_m, most_mps

    def _room(
        self, path: TimedPath, tracked: TrackedObject, clearance: Array, speed_mps: float
    ) -> tuple[float, float]:
        """How far the vehicle may go on account of one object, and how fast."""
        walking = tracked.is_person and 0 < tracked.speed_mps < WALKING_MPS
        margin_m = self._safety.margin_m * (1.5 if walking else 1)
        touches = (clearance < margin_m) & (path.along >= -STEP_M / 2)[:, None]
        if not touches.any():
            return math.inf, math.inf
        nearest = int(np.hypot(*(path.poses[:, :2] - tracked.pose[:2]).T).argmin())
        heading = path.poses[nearest, 2]
        onward_mps = tracked.vx_mps * math.cos(heading) + tracked.vy_mps * math.sin(heading)
        if onward_mps < math.cos(SAME_WAY_RAD) * tracked.speed_mps:
            return self._give_way(path, touches, speed_mps, tracked), math.inf
        if path.along[nearest] <= 0:  # what comes from behind must look out for itself
            return math.inf, math.inf
        when = int(touches.any(axis=0).argmax())
        if self._times_s[when] > path.arrival_s[touches[:, when]].max() + self._rules.time_gap_s:
            return math.inf, math.inf  # it comes into the path behind the vehicle
        gap_m = path.along[touches[:, when].argmax()] + margin_m - onward_mps * self._times_s[when]
        its_stop_m = min(onward_mps**2 / (2 * HARDEST_BRAKING_MPS2), self._rules.gap_m / 2)
        keeps_time_gap = max(gap_m, 0.5) / self._rules.time_gap_s if tracked.speed_mps else math.inf
        return gap_m - self._rules.gap_m + its_stop_m, keeps_time_gap

    def _room_past_standing(self, path: TimedPath, gaps_m: Array) -> float:
        """How far the vehicle may go before its body closes in on something that stands, even
        beside or behind it. `gaps_m` is the gap at each pose. To keep a small gap is allowed.

        In a manoeuvre this holds for what moves as well: the nose swings out, even in reverse.
        """
        now_m = gaps_m[np.abs(path.along).argmin()]
        least_m = min(self._safety.margin_m, now_m - min(CLOSING_M, abs(now_m) / 2))
        closing = (gaps_m < least_m) & (path.along > 0)
        if not closing.any():
            return math.inf
        return float(path.along[closing.argmax()]) - SHORT_OF_CROSSING_M

    def _room_to_merge(self, path: TimedPath, tracked: TrackedObject, pose: Pose) -> float:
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
        gaps_m = clearances(path, self._vehicle, tracked, straight_on(tracked, times_s)).min(axis=1)
        now_m = gaps_m[np.abs(path.along).argmin()]
        closing = (gaps_m < min(self._safety.margin_m, now_m - CLOSING_M)) & (path.along > 0)
        shares_lane = now_m < -self._vehicle.width_m / 2
        if shares_lane or not (gaps_m[closing] < -OVERLAP_M).any():
            return math.inf
        return float(path.along[closing.argmax()]) - SHORT_OF_CROSSING_M

    def _give_way(
        self, path: TimedPath, touches: Array, speed_mps: float, tracked: TrackedObject
    ) -> float:
        """To something that crosses or comes head-on: stay out of all the ground that it will
        sweep, unless the vehicle is through well before it, or comes well after."""
        lead_s = self._times_s - path.arrival_s[:, None]
        clash = touches & (lead_s > -self._rules.time_gap_s) & (lead_s < 2 * self._rules.time_gap_s)
        in_the_way = (
            touches[:, 0] & (path.along > STEP_M) & (path.arrival_s < self._rules.time_gap_s)
        )
        if not (clash.any() or in_the_way.any()):
            return math.inf
        first = int((clash.any(axis=1) | in_the_way).argmax())
        clear = np.flatnonzero(~touches[:first].any(axis=1))
        entry_m = float(path.along[clear[-1] + 1 if len(clear) else 0])
        stopping_m = stopping_distance_m(speed_mps, self._limits.max_braking_mps2)
        committed = entry_m < max(stopping_m - self._safety.margin_m, STEP_M)
        if committed and not in_the_way.any() and (lead_s[touches] > DELAY_S).all():
            return math.inf  # stopping would leave the vehicle in its way
        return entry_m - (self._rules.gap_m if tracked.is_person else SHORT_OF_CROSSING_M)

    def _near_person(self, path: TimedPath, clearance: Array) -> Array:
        """The poses at which someone is within the yield zone."""
        reach_m, beside_m = self._safety.yield_zone_m
        close = path.along[(clearance[:, 0] < beside_m) & (path.along > 0)]
        if not len(close):
            return np.zeros(len(path.along), bool)
        return (path.along > close[0] + beside_m - reach_m) & (path.along < close[-1])

    def _near_askew(self, path: TimedPath, tracked: TrackedObject, clearance: Array) -> Array:
        """The poses near a vehicle that seems to stand, but at an angle to the path. It may be
        turning across, and a car that has just come into view shows its motion too late."""
        nearest = int(clearance[:, 0].argmin())
        askew = path.along[nearest] > 0 and tracked.is_askew(path.poses[nearest, 2])
        return np.asarray(askew & (clearance[:, 0] < ASKEW_WITHIN_M))
