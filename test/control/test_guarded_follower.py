"""A simulated vehicle on a path that takes no notice of the obstacles."""

import numpy as np
import pytest

from irl_nav.control.guarded_follower import OBSTACLE_AHEAD, GuardedFollower
from irl_nav.geometry.pose import Pose
from irl_nav.safety.footprint import gaps
from irl_nav.safety.monitor import arc_poses
from irl_nav.settings import Settings, load_settings

STEP_S = 0.05


def drive(settings, curvature, length_m, obstacles, seconds=30):
    """A base that takes Twist, and brakes as hard as is set. Returns its poses and commands."""
    follower, vehicle = GuardedFollower(settings), settings.vehicle
    path = arc_poses(Pose(0.0, 0.0), curvature, length_m, vehicle)[::3]
    follower.follow(path, speeds=np.full(len(path), 6.0 if length_m > 0 else -1.2))
    follower.obstacles = np.array(obstacles, float)
    poses, commands, speed = [Pose(0.0, 0.0)], [], 0.0
    most = settings.following.max_braking_mps2 * STEP_S
    for now in np.arange(0, seconds, STEP_S):
        commands.append(command := follower.command(poses[-1], speed, now))
        speed += np.clip(command.speed_mps - speed, -most, most)
        arc = command.yaw_rate_radps / command.speed_mps if command.speed_mps else 0.0
        poses.append(Pose(*arc_poses(poses[-1], arc, speed * STEP_S, vehicle)[-1].tolist()))
    return poses, commands


@pytest.mark.parametrize("config", ["car", "differential"])
@pytest.mark.parametrize("curvature, length_m", [(0, 40), (0.08, 40), (0, -20), (-0.08, -20)])
def test_it_stops_short_of_an_obstacle_and_never_creeps_into_it(config, curvature, length_m):
    settings = load_settings(config)
    obstacle = arc_poses(Pose(0.0, 0.0), curvature, length_m / 2, settings.vehicle)[-1:, :2].copy()
    poses, commands = drive(settings, curvature, length_m, obstacle)
    half_body = settings.vehicle.length_m / 2, settings.vehicle.width_m / 2
    assert 0 < min(gaps(tuple(pose), obstacle, half_body)[0] for pose in poses) < 1
    assert {(c.stop_reason, c.speed_mps) for c in commands[-100:]} == {(OBSTACLE_AHEAD, 0)}


@pytest.mark.parametrize(
    "curvature, length_m, obstacle", [(0, -8, (2.45, 0)), (0, 8, (-2.45, 0)), (0.2, 8, (3.6, -0.9))]
)
def test_it_backs_and_steers_away_from_an_obstacle(curvature, length_m, obstacle):
    poses, _ = drive(Settings(), curvature, length_m, [obstacle], seconds=12)
    assert np.hypot(*poses[-1][:2]) > 6


@pytest.mark.parametrize("obstacle, turns", [((0.4, 0.39), False), ((0.7, 0.0), True)])
def test_a_robot_turns_in_place_unless_a_corner_would_strike(obstacle, turns):
    follower = GuardedFollower(load_settings("differential"))
    follower.follow(np.array([(0, y, np.pi / 2) for y in np.arange(0, 5, 0.5)]))
    follower.obstacles = np.array([obstacle])
    assert (follower.command(Pose(0.0, 0.0), 0.0, 0.0).yaw_rate_radps > 0) == turns
