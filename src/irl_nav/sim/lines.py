"""A line that something drives along."""

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose

SEARCH_M = 15.0


class Line:
    def __init__(self, poses: Array) -> None:
        """`poses` [n, 3] are about evenly spaced, and their headings are unwrapped."""
        self.poses = poses
        self.along = paths.arc_length(poses)
        self.length_m = float(self.along[-1])
        steps_m = np.maximum(np.gradient(self.along), 1e-6)
        self.curvatures = np.gradient(poses[:, 2]) / steps_m

    def at(self, along_m: Array) -> Array:
        """Poses [n, 3]. Past either end, the line goes straight on."""
        x, y, yaw = (np.interp(along_m, self.along, column) for column in self.poses.T)
        beyond_m = along_m - along_m.clip(0, self.length_m)
        return np.column_stack([x + beyond_m * np.cos(yaw), y + beyond_m * np.sin(yaw), yaw])

    def pose_at(self, along_m: float) -> Pose:
        return Pose(*self.at(np.array([along_m]))[0].tolist())

    def bends(self, along_m: Array) -> Array:
        """[n]: the curvature's size, in 1/m."""
        return np.abs(np.interp(along_m, self.along, self.curvatures))

    def locate(self, pose: Pose, from_m: float, reach_m: float = SEARCH_M) -> tuple[float, float]:
        """How far along the line the pose is, and how far to its left. A tour may pass a place
        twice, so only the stretch that begins at `from_m` is searched."""
        first, last = np.searchsorted(self.along, (from_m - 1, from_m + reach_m))
        first = min(first, len(self.along) - 1)
        apart_m = np.hypot(*(self.poses[first : last + 1, :2] - pose[:2]).T)
        nearest = first + apart_m.argmin()
        ahead_m, left_m = Pose(*self.poses[nearest]).offset_of(pose.x, pose.y)
        return float(self.along[nearest] + ahead_m), float(left_m)
