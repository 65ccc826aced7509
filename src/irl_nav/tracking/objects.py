"""What the tracker tells the rest of the stack."""

import math
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.pose import Array, Pose, apply, invert

ASKEW_RAD = 0.3
OUTLINE_M = 1.4
"""A box shorter than this has no outline to take an angle from."""


class TrackedObject(NamedTuple):
    """A box in the world frame, with a velocity. `length_m` runs along `yaw`."""

    id: int
    x: float
    y: float
    yaw: float
    length_m: float
    width_m: float
    vx_mps: float = 0.0
    vy_mps: float = 0.0
    is_person: bool = False
    """Whether its class is one of `safety.yield_classes`."""

    @property
    def pose(self) -> Pose:
        return Pose(self.x, self.y, self.yaw)

    @property
    def speed_mps(self) -> float:
        return math.hypot(self.vx_mps, self.vy_mps)

    def corners(self) -> Array:
        """[4, 2], in order around the box."""
        signs = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)])
        return apply(self.pose.matrix(), signs * (self.length_m / 2, self.width_m / 2))

    def is_askew(self, heading: float) -> bool:
        """Whether the box is a car's, and lies neither along this heading nor across it."""
        angle = abs(math.remainder(self.yaw - heading, math.pi / 2))
        return angle > ASKEW_RAD and max(self.length_m, self.width_m) > OUTLINE_M

    def contains(self, xy: Array, margin_m: float) -> Array:
        """Which points [n, 2] lie in the box, or within the margin around it."""
        along, across = np.abs(apply(invert(self.pose.matrix()), xy)).T
        return (along < self.length_m / 2 + margin_m) & (across < self.width_m / 2 + margin_m)
