"""How far along its path the vehicle may go, and how fast, among objects that move.

The path is cut short of a conflict, so a follower that is given no speeds still stops in time.
"""

import math
from collections.abc import Sequence

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.planning.plan import Plan, Status
from irl_nav.settings import Settings
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.prediction import predict
from irl_nav.yielding.conflicts import WALKING_MPS, ConflictRules
from irl_nav.yielding.object_costs import (
    level_behind_leader,
    raise_around_person,
    raise_lane_alongside,
)
from irl_nav.yielding.timed_path import time_path

STEP_S = 0.25
AT_STOP_M = 0.25
HOLD_S, HOLD_ABOVE_MPS = 0.35, 1.0
"""A full brake at over this speed lasts this long, so that one noisy scan does not release it."""


class Yielding:
    def __init__(self, settings: Settings, exact: bool = False) -> None:
        """`exact`: the objects are the truth, as for the simulator's expert."""
        self._exact = exact
        self._held: tuple[float, Plan] | None = None
        """Until when the last stop holds, and that stop."""
        self._vehicle, self._safety = settings.vehicle, settings.safety
        self._limits = settings.following
        self._times_s = np.arange(0, settings.tracking.prediction_s + 1e-6, STEP_S)
        self._conflicts = ConflictRules(settings, self._times_s, exact)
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
                raise_lane_alongside(costs, tracked, pose, self._vehicle)
        return costs

    def apply(
        self,
        plan: Plan,
        objects: Sequence[TrackedObject],
        ego: EgoState,
        costs: Grid | None = None,
    ) -> Plan:
        """The plan, slowed and cut short of the first conflict."""
        pose, now_s, self.predictions = ego.pose, ego.time_s, []
        speed_mps = min(abs(ego.speed_mps), self._limits.max_speed_mps)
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
        timed = time_path(plan, pose, speed_mps, self._limits)
        here_m = -float(timed.along[0])
        stop_m, cause, most_mps = math.inf, objects[0], np.full(len(timed.along), np.inf)
        for tracked in objects:
            future = predict(tracked, self._times_s, timed.poses, timed.along, costs)
            self.predictions.append(future)
            room_m, limits_mps = self._conflicts.limits(timed, pose, speed_mps, tracked, future)
            most_mps = np.minimum(most_mps, limits_mps)
            if room_m < stop_m:
                stop_m, cause = room_m, tracked
        if stop_m < AT_STOP_M:
            who = "a person" if cause.is_person else "traffic"
            return Plan(Status.WAITING, f"for {who} at ({cause.x:.1f}, {cause.y:.1f})")
        nearest = np.searchsorted(timed.along, path_along - here_m).clip(0, len(most_mps) - 1)
        return plan.slowed(most_mps[nearest]).cut(here_m + stop_m)
