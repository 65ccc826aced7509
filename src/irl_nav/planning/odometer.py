"""Where the vehicle has lately been."""

from collections import deque

from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.pose import Pose, distance


class Odometer:
    def __init__(self) -> None:
        self.ego = EgoState(Pose(0, 0))
        self.driven_m = 0.0
        self.trail: deque[Pose] = deque(maxlen=100)
        """A pose about every half metre, since the last jump."""

    def update(self, ego: EgoState) -> None:
        if ego.jumps != self.ego.jumps:
            self.trail.clear()
        self.ego = ego
        if not self.trail or distance(ego.pose, self.trail[-1]) > 0.5:
            self.driven_m += distance(ego.pose, self.trail[-1]) if self.trail else 0.0
            self.trail.append(ego.pose)
