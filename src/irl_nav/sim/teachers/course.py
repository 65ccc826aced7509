"""Where a teacher drives: along the lane's centre, and around parked cars."""

import math
from collections.abc import Sequence

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Pose, distance
from irl_nav.sim.actors import Actor
from irl_nav.sim.lines import Line
from irl_nav.sim.roads import RoadNetwork, pose_of
from irl_nav.sim.route_files import Route

PASSING_ROOM_M = 0.9
ALONGSIDE_M, SWERVE_M = 5.5, 12.0
ONCOMING_M = 1.2
SMOOTHING_POSES = 2.0


def lay_course(network: RoadNetwork, route: Route, parked: Sequence[Actor], width_m: float) -> Line:
    """It passes a parked car in a lane of its own direction, if there is one."""
    poses = route.expert_poses()
    along, left_m = paths.arc_length(poses), np.zeros(len(poses))
    for actor in parked:
        nearest = int(np.hypot(*(poses[:, :2] - actor.pose[:2]).T).argmin())
        here = Pose(*poses[nearest])
        _, its_left_m = here.offset_of(*actor.pose[:2])
        room_m = (width_m + actor.width_m) / 2 + PASSING_ROOM_M
        if abs(its_left_m) < room_m:
            shifts_m = its_left_m + room_m, its_left_m - room_m
            _, shift_m = min((_off_lane_m(network, here.moved(0, m)), m) for m in shifts_m)
            share = ((np.abs(along - along[nearest]) - ALONGSIDE_M) / SWERVE_M).clip(0, 1)
            swerve = shift_m * np.cos(share * np.pi / 2) ** 2
            left_m = np.where(np.abs(swerve) > np.abs(left_m), swerve, left_m)
    xy = paths.smooth(paths.shifted(poses[:, :2], left_m), SMOOTHING_POSES)
    return Line(np.column_stack([xy, paths.headings(xy)]))


def _off_lane_m(network: RoadNetwork, pose: Pose) -> float:
    """How far the pose is from a lane's centre; an oncoming lane counts as farther."""
    lane = pose_of(network.nearest(pose.x, pose.y))
    return distance(pose, lane) + ONCOMING_M * (math.cos(lane.yaw - pose.yaw) < 0)
