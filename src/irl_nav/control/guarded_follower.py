"""The follower with the collision monitor on its commands, whoever planned the path."""

import math

import numpy as np

from irl_nav.control.command import Command
from irl_nav.control.follower import Follower
from irl_nav.geometry.ego import STILL_MPS
from irl_nav.geometry.pose import Array, Pose
from irl_nav.safety.braking import DELAY_S
from irl_nav.safety.monitor import collision_ahead, free_run
from irl_nav.settings import Settings

OBSTACLE_AHEAD = "an obstacle is in the way"
SPIN_STEPS = 12


class GuardedFollower(Follower):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.obstacles: Array = np.empty((0, 2))
        """[n, 2], in the world. The caller keeps them current."""

    def on_collision_course(self, pose: Pose, speed_mps: float) -> bool:
        """Whether the vehicle moves, and a full brake along its real arc would meet an obstacle."""
        curvature = self.speedometer.ego.state.curvature_per_m
        return abs(speed_mps) >= STILL_MPS and self._meets(pose, speed_mps, curvature)

    def _track(self, pose: Pose, speed_mps: float, dt: float) -> Command:
        if self.on_collision_course(pose, speed_mps):
            return self.stop(OBSTACLE_AHEAD)
        command = super()._track(pose, speed_mps, dt)
        # At a crawl the poses show no arc, and the last one may point at what it steers away from.
        if abs(speed_mps) < STILL_MPS and not command.stop_reason and self._barred(pose, command):
            return self.stop(OBSTACLE_AHEAD)
        return command

    def _barred(self, pose: Pose, command: Command) -> bool:
        """Whether setting off as the command says would meet an obstacle."""
        turn_radps, vehicle = command.yaw_rate_radps, self.vehicle
        tightest_radps = abs(command.speed_mps) / vehicle.min_turn_radius_m
        if vehicle.turns_in_place and abs(turn_radps) > tightest_radps + 1e-6:
            poses = np.full((SPIN_STEPS, 3), pose, float)
            poses[:, 2] += np.linspace(0, turn_radps * DELAY_S, SPIN_STEPS)
            return free_run(poses, self.obstacles, vehicle)[1] is not None
        return self._meets(pose, math.copysign(STILL_MPS, self._gear), self._curvature)

    def _meets(self, pose: Pose, speed_mps: float, curvature_per_m: float) -> bool:
        met = collision_ahead(pose, speed_mps, curvature_per_m, self.obstacles, self._settings)
        return met is not None
