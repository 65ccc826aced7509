"""The expert. It knows its route and sees every actor as it truly is. It follows the lane's centre,
passes a parked car in a lane of its own direction if there is one, and yields as the stack does."""

import math

import numpy as np

from irl_nav.control.command import Command
from irl_nav.control.follower import Follower
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose, apply, distance, invert
from irl_nav.planning.plan import Plan, Status
from irl_nav.settings import Settings
from irl_nav.sim.actors import Actor
from irl_nav.sim.roads import pose_of
from irl_nav.sim.simulator import Simulator
from irl_nav.yielding.rules import Yielding

BEHIND_POSES, AHEAD_POSES = 16, 90
PASSING_ROOM_M = 0.9
ALONGSIDE_M, SWERVE_M = 5.5, 12.0
ONCOMING_M = 1.2


class Expert:
    def __init__(self, simulator: Simulator, settings: Settings) -> None:
        self._simulator = simulator
        self._follower = Follower(settings.changed({"following.smoothing_m": 0.5}))
        self._yielding = Yielding(settings, exact=True)
        self._top_mps = settings.following.max_speed_mps
        self._parked = [actor for actor in simulator.actors if type(actor) is Actor]
        self.path = self._around_parked(simulator.route.expert_poses(), settings.vehicle.width_m)
        self._index = 0
        self.done = False

    def command(self) -> Command:
        simulator, vehicle = self._simulator, self._simulator.vehicle
        ahead = self.path[self._index : self._index + AHEAD_POSES, :2]
        self._index += int(np.hypot(*(ahead - vehicle.pose[:2]).T).argmin())
        path = self.path[max(self._index - BEHIND_POSES, 0) : self._index + AHEAD_POSES]
        objects = [
            actor.as_object()
            for actor in simulator.actors
            if actor not in self._parked and distance(actor.pose, vehicle.pose) < 50
        ]
        plan = Plan(Status.DRIVING, path=path, speeds=np.full(len(path), self._top_mps))
        plan = self._yielding.apply(plan, objects, vehicle.pose, simulator.time_s)
        self._follower.follow(plan.path, speeds=plan.speeds)
        command = self._follower.command(vehicle.pose, vehicle.speed, simulator.time_s)
        at_goal = distance(vehicle.pose, Pose(*self.path[-1])) < 1
        self.done = at_goal and bool(command.stop_reason) and not vehicle.moving
        return command

    def _around_parked(self, poses: Array, width_m: float) -> Array:
        along, left_m = paths.arc_length(poses), np.zeros(len(poses))
        for actor in self._parked:
            nearest = int(np.hypot(*(poses[:, :2] - actor.pose[:2]).T).argmin())
            here = Pose(*poses[nearest])
            its_left_m = apply(invert(here.matrix()), np.array([actor.pose[:2]]))[0, 1]
            room_m = (width_m + actor.width_m) / 2 + PASSING_ROOM_M
            if abs(its_left_m) < room_m:
                shift_m = min(
                    its_left_m + room_m,
                    its_left_m - room_m,
                    key=lambda m, here=here: self._off_lane_m(here.moved(0, m)),  # type: ignore[misc]
                )
                share = ((np.abs(along - along[nearest]) - ALONGSIDE_M) / SWERVE_M).clip(0, 1)
                swerve = shift_m * np.cos(share * np.pi / 2) ** 2
                left_m = np.where(np.abs(swerve) > np.abs(left_m), swerve, left_m)
        xy = paths.shifted(poses[:, :2], left_m)
        return np.column_stack([xy, paths.headings(xy)])

    def _off_lane_m(self, pose: Pose) -> float:
        """How far the pose is from a lane's centre; an oncoming lane counts as farther."""
        lane = pose_of(self._simulator.network.nearest(pose.x, pose.y))
        return distance(pose, lane) + ONCOMING_M * (math.cos(lane.yaw - pose.yaw) < 0)
