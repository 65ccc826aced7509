"""What goes wrong with a LiDAR and with odometry, while their stamps go on."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from irl_nav.geometry.pose import Array, Pose
from irl_nav.sim.conditions import Conditions

if TYPE_CHECKING:
    from irl_nav.sim.simulator import Readings

COVER_M = 0.15
RAIN_RANGE_M = (1.0, 6.0)
WRONG_SCALE = 0.5


class SensorFaults:
    def __init__(self, conditions: Conditions, rng: np.random.Generator) -> None:
        self.kind, self._rain, self._rng = conditions.fault, conditions.rain, rng
        self.span_s = conditions.fault_from_s, conditions.fault_from_s + conditions.fault_for_s
        self._points: Array | None = None
        self._readings: Readings | None = None
        """The last sound ones."""

    def cloud(self, points: Array, time_s: float) -> Array:
        """The LiDAR's points [n, 3] as they are reported."""
        if self._rain and len(points):
            points, rays = points.copy(), self._rng.integers(len(points), size=self._rain)
            ranges_m = np.linalg.norm(points[rays], axis=1)
            drops_m = np.minimum(self._rng.uniform(*RAIN_RANGE_M, len(rays)), ranges_m)
            points[rays] *= (drops_m / ranges_m)[:, None]
        kind = self._kind_at(time_s)
        if kind == "empty_cloud":
            return points[:0]
        if kind == "covered_lidar":
            return COVER_M * points / np.linalg.norm(points, axis=1, keepdims=True)
        if kind != "frozen_cloud" or self._points is None:
            self._points = points
        return self._points

    def odometry(self, readings: "Readings", time_s: float) -> "Readings":
        """The readings, with the pose and the twist as they are reported."""
        kind = self._kind_at(time_s)
        if not kind or self._readings is None:
            self._readings = readings
        sound = self._readings
        if kind == "frozen_odometry":
            return replace(sound, points=readings.points, views=readings.views)
        if kind == "slow_odometry":
            x, y = np.add(sound.pose[:2], WRONG_SCALE * np.subtract(readings.pose, sound.pose)[:2])
            pose, speed_mps = Pose(x, y, readings.pose.yaw), WRONG_SCALE * readings.speed_mps
            return replace(readings, pose=pose, speed_mps=speed_mps)
        if kind == "nan_pose":
            return replace(readings, pose=Pose(math.nan, math.nan, math.nan))
        if kind in ("zero_twist", "frozen_twist"):
            return replace(readings, speed_mps=sound.speed_mps * (kind == "frozen_twist"))
        return readings

    def _kind_at(self, time_s: float) -> str:
        return self.kind if self.span_s[0] <= time_s < self.span_s[1] else ""
