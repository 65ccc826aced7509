"""Finds where a recorded vehicle touched something, if no sensor of its own says so."""

from collections import deque
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.ego import elapsed_s
from irl_nav.geometry.pose import Array, Pose, apply, distance, invert
from irl_nav.perception.observation import BODY_MASK_MARGIN_M, Observation
from irl_nav.perception.roles import class_roles
from irl_nav.settings import ModelSpec, Settings

MEMORY_S, MOVABLE_MEMORY_S = 1.0, 0.32
"""The nearest returns are taken for the body's own, so a contact shows only in earlier scans. What
may move is trusted to stay only for less than anyone's reaction time."""
LEAST_POINTS = 4
DEPTH_M = 0.1
"""Returns this far inside the body are no noise."""
CRASH_MPS2, CRASH_MPS = 15.0, 2.0
"""No brake takes this much speed off this quickly."""


class _Look(NamedTuple):
    time_s: float
    pose: Pose
    xy: Array
    """The returns near the body, at its height."""
    classes: Array


class ContactDetector:
    """A contact is a dead stop against something, or a solid thing that ends up in the body."""

    def __init__(self, spec: ModelSpec, settings: Settings) -> None:
        vehicle = settings.vehicle
        self._roles = class_roles(spec.classes, settings.safety)
        self._halves_m = np.array([vehicle.length_m, vehicle.width_m]) / 2
        self._mask_m = BODY_MASK_MARGIN_M * vehicle.smallness
        self._heights_m = 2 * settings.step_m, 0.6 * vehicle.height_m
        self._looks: deque[_Look] = deque()
        self._stamp_s: float | None = None

    def update(self, observation: Observation, jumped: bool) -> bool:
        """Whether it touches something at this scan. Only a dead stop may pass for a jump."""
        looks, pose = self._looks, observation.pose
        time_s = looks[-1].time_s + elapsed_s(observation.stamp_s, self._stamp_s) if looks else 0.0
        self._stamp_s = observation.stamp_s
        points, (low_m, high_m) = observation.points, self._heights_m
        tall = np.flatnonzero((points[:, 2] > low_m) & (points[:, 2] < high_m))
        near = tall[np.abs(points[tall, :2] - pose[:2]).max(axis=1) < 4 * self._halves_m[0]]
        looks.append(_Look(time_s, pose, points[near, :2], observation.classes[near]))
        while time_s - looks[0].time_s > MEMORY_S and len(looks) > 4:
            looks.popleft()
        touches = self._stopped_dead() or (not jumped and self._holds_something())
        while jumped and len(looks) > 1:
            looks.popleft()
        return touches

    def _within(self, look: _Look, margin_m: float) -> Array:
        local = apply(invert(self._looks[-1].pose.matrix()), look.xy)
        return np.asarray((np.abs(local) < self._halves_m + margin_m).all(axis=1))

    def _holds_something(self) -> bool:
        count, now_s = 0, self._looks[-1].time_s
        for look in self._looks:
            if len(look.xy) and (age_s := now_s - look.time_s) <= MEMORY_S:
                solid = self._roles.upright & (~self._roles.movable | (age_s <= MOVABLE_MEMORY_S))
                count += int((self._within(look, -DEPTH_M) & solid[look.classes]).sum())
        return count >= LEAST_POINTS

    def _stopped_dead(self) -> bool:
        """The step in which it hits is part moving and part still, so three are compared."""
        looks = list(self._looks)[-4:]
        speeds = [distance(a.pose, b.pose) / (b.time_s - a.time_s) for a, b in pairwise(looks)]
        if len(speeds) < 2 or speeds[-1] > max(speeds) / 4 or max(speeds) < CRASH_MPS:
            return False
        periods_s = np.diff([look.time_s for look in looks[1:]])
        if (-np.diff(speeds) / periods_s).max() < CRASH_MPS2:
            return False
        reach_m = self._mask_m + max(speeds) * periods_s.max()
        return sum(int(self._within(look, reach_m).sum()) for look in looks) >= LEAST_POINTS
