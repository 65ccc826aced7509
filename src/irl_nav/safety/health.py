"""Checks the LiDAR and the poses against each other.

A vehicle that has stopped looks healthy whatever is wrong with it. So a fault holds until the
sensor itself shows a change.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.spatial import KDTree

from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.pose import Array, Pose, apply, distance, invert, wrap
from irl_nav.perception.checks.agreement import STRAY_M, Pair
from irl_nav.perception.checks.views import REACH_M
from irl_nav.perception.observation import Observation
from irl_nav.safety.rays import Rays

VIEW_RAD = math.radians(30)
FEWEST_RETURNS = 5
"""The LiDAR sees a way if it has this many returns within VIEW_RAD of it."""
REPEATED_M, REPEATED_RAD = 1.0, 0.2
"""A cloud is frozen if it repeats while the pose moves this much, which no noise does."""
FLAT_M = 0.005
"""Only a simulator's empty plane is this flat, and it does look the same from everywhere."""
LANDMARK_HEIGHT_M, COLUMN_M = 0.2, 0.25
BESIDE_TRAFFIC_M = 1.5
MISPLACED_M = 0.6
"""Less may be a localiser's correction."""
COMPARE_EVERY_S = 0.3
KEY_M, KEY_RAD, KEY_S = 2.0, 0.3, 10.0
"""A scan is compared with the same earlier one until the pose has moved this much, or this long."""
LEAST_REACH_M = 4.0
"""At least this far around the given pose, a better one is looked for."""
RETRY_S = 30.0
"""Poses that were wrong only in motion, as when wheels spin, get another try after this long."""


class Fault(IntEnum):
    NONE = 0
    BLIND = 1
    UNLABELLED = 2
    FROZEN_CLOUD = 3
    FROZEN_POSE = 4
    DISAGREEMENT = 5

    @property
    def reason(self) -> str:
        return _REASONS[self]

    @property
    def is_of_pose(self) -> bool:
        return self in (Fault.FROZEN_POSE, Fault.DISAGREEMENT)


_REASONS = (
    "",
    "the LiDAR has no returns from ahead: its cloud is empty, or it is covered",
    "the scan has no labelled point in range: check the cameras and the label scheme",
    "the LiDAR is frozen: it repeats one cloud while the vehicle moves",
    "the odometry is frozen: its pose stands while the scans show motion",
    "the odometry's poses and the LiDAR's scans disagree on how the vehicle moves",
)


def sees_toward(rays: Rays, yaw: float) -> bool:
    return rays.count_toward(yaw, VIEW_RAD) >= FEWEST_RETURNS


class RepeatDetector:
    """Finds a LiDAR whose driver repeats one cloud."""

    def __init__(self) -> None:
        self._heights, self._pose, self._frozen = np.empty(0), Pose(0, 0), False
        self.repeats = False
        """Whether the last cloud was the one before it again."""

    def is_frozen(self, heights: Array, pose: Pose) -> bool:
        """`heights` [n] are the returns' own z, in a frame that moves with the vehicle."""
        self.repeats = np.array_equal(heights, self._heights, equal_nan=True)
        if not self.repeats:
            self._heights, self._pose, self._frozen = heights, pose, False
        elif _has_moved(self._pose, pose, REPEATED_M, REPEATED_RAD):
            self._frozen = bool(len(heights)) and not np.ptp(heights) < FLAT_M
        return self._frozen


class _Key(NamedTuple):
    """A scan that later ones are compared with."""

    ego: EgoState
    tall: Array
    """[n, 2]: its tall returns, in the body's frame."""
    landmarks: Array
    """Those that are fixed, and on upright faces. A ring lies on a bank wherever the vehicle is."""
    sight_m: float


class SensorHealth:
    def __init__(self, is_fixed: Array) -> None:
        """`is_fixed` [classes + 1] marks the classes of things that never move."""
        self._is_fixed, self._repeats = is_fixed, RepeatDetector()
        self._key: _Key | None = None
        self._last, self._compared_s = EgoState(Pose(0, 0)), -math.inf
        self._disagreements = 0
        self._held, self._held_since_s = Fault.NONE, 0.0

    def check(self, observation: Observation, rays: Rays, ego: EgoState) -> Fault:
        fault = self._of_cloud(observation, rays)
        self._release(ego)
        if fault or ego.jumps != self._last.jumps:
            self._key, self._disagreements = None, 0
        is_due = ego.time_s - self._compared_s > COMPARE_EVERY_S - 1e-3
        if is_due and not (fault or self._repeats.repeats):  # else the poses would take the blame
            self._compare(_Key(ego, *self._landmarks(observation), rays.ranges_m.max()))
        self._last = ego
        return fault or self._held

    def _of_cloud(self, observation: Observation, rays: Rays) -> Fault:
        if not sees_toward(rays, observation.pose.yaw):
            return Fault.BLIND
        if observation.classes.max() < 0:
            return Fault.UNLABELLED
        heights = observation.fingerprint
        frozen = heights is not None and self._repeats.is_frozen(heights, observation.pose)
        return Fault.FROZEN_CLOUD if frozen else Fault.NONE

    def _release(self, ego: EgoState) -> None:
        thawed = self._held is Fault.FROZEN_POSE and ego.pose != self._last.pose
        retried = self._held is Fault.DISAGREEMENT and ego.time_s - self._held_since_s > RETRY_S
        if thawed or retried or (self._held and ego.jumps != self._last.jumps):
            self._held, self._key, self._disagreements = Fault.NONE, None, 0

    def _compare(self, new: _Key) -> None:
        ego, self._compared_s = new.ego, new.ego.time_s
        then, earlier, _, sight_m = self._key = self._key or new
        motion = invert(then.pose.matrix()) @ ego.pose.matrix()
        # What has only now come into range, as in fog, can have no match.
        later = new.landmarks[np.hypot(*apply(motion, new.landmarks).T) < sight_m - STRAY_M]
        stamps_s = then.time_s, ego.time_s
        pair = Pair.between(stamps_s, earlier, later, motion) if ego is not then else None
        if pair and pair.misplacement_m(LEAST_REACH_M) > MISPLACED_M:
            self._key, self._disagreements = new, self._disagreements + 1
            if ego.pose == self._last.pose:
                self._held = Fault.FROZEN_POSE
            elif self._disagreements > 2:  # one bad pose spoils two pairs
                self._held, self._held_since_s = Fault.DISAGREEMENT, ego.time_s
        elif _has_moved(then.pose, ego.pose, KEY_M, KEY_RAD):
            self._key, self._disagreements = new, 0
            self._held = Fault.NONE if pair else self._held
        elif ego.time_s - then.time_s > KEY_S:
            self._key = new

    def _landmarks(self, observation: Observation) -> tuple[Array, Array]:
        tall = np.flatnonzero(observation.points[:, 2] > LANDMARK_HEIGHT_M)
        xy = apply(invert(observation.pose.matrix()), observation.points[tall, :2]).astype("f4")
        classes = observation.classes[tall]
        is_fixed = self._is_fixed.take(classes)
        landmarks = xy[is_fixed & _is_upright(xy, observation.points[tall, 2])]
        traffic = xy[~is_fixed & (classes >= 0)]
        if len(traffic) and len(landmarks):  # a part of a car may have a wall's label
            apart_m, _ = KDTree(traffic).query(landmarks, distance_upper_bound=BESIDE_TRAFFIC_M)
            landmarks = landmarks[np.isinf(apart_m)]
        return xy, landmarks


@njit(cache=True, nogil=True)
def _is_upright(xy: Array, heights: Array) -> Array:
    """[n]: whether a point within REACH_M has another well above or below it."""
    side = int(2 * REACH_M / COLUMN_M)
    lowest, highest = np.full(side * side, np.inf), np.full(side * side, -np.inf)
    columns = np.full(len(xy), -1)
    for i in range(len(xy)):
        if max(abs(xy[i, 0]), abs(xy[i, 1])) < REACH_M - COLUMN_M:
            x, y = (xy[i, 0] + REACH_M) / COLUMN_M, (xy[i, 1] + REACH_M) / COLUMN_M
            k = columns[i] = int(y) * side + int(x)
            lowest[k], highest[k] = min(lowest[k], heights[i]), max(highest[k], heights[i])
    return (columns >= 0) & (highest[columns] - lowest[columns] > 1.2 * COLUMN_M)


def _has_moved(start: Pose, end: Pose, least_m: float, least_rad: float) -> bool:
    return distance(start, end) > least_m or abs(wrap(end.yaw - start.yaw)) > least_rad
