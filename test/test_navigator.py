"""The public classes, as scripts call them."""

import math

import numpy as np
import pytest

from irl_nav import Follower, Goal, IrlNavError, Navigator, Pose, Settings, Status
from support import drives
from support.scenes import MOUNT, street
from support.streets import Streets, drive, new_planner

BEHIND = Goal(-12, 2, math.pi)


def test_a_goal_that_is_sent_again_and_again_does_not_keep_the_car_from_turning_round():
    planner = new_planner(BEHIND)
    plan = planner.plan

    def resent(*scene):
        planner.set_goals([BEHIND._replace(x=BEHIND.x + np.random.default_rng(0).normal(0, 0.02))])
        return plan(*scene)

    planner.plan = resent
    assert drive(Streets((-40, -4, 30, 4)), planner, Pose(0, -2))[2].status is Status.ARRIVED


def test_waypoints_that_are_sent_again_stay_passed_and_others_begin_anew():
    goals = [Goal(1, 0), Goal(30, 0)]
    planner = new_planner(*goals)
    planner.mission.advance(Pose(0, 0))
    planner.set_goals(goals)
    assert planner.mission.goals == goals[1:]
    planner.set_goals([Goal(1, 0), Goal(31, 0)])
    assert len(planner.mission.goals) == 2


@pytest.mark.parametrize(
    "yaw, arrived", [(0.3, True), (None, True), (1.6, False), (math.pi, False)]
)
def test_a_car_on_its_goal_has_arrived_only_if_it_faces_about_its_way(yaw, arrived):
    outcome = new_planner(Goal(0, 0, yaw)).mission.advance(Pose(0, 0))
    assert bool(outcome and outcome.status is Status.ARRIVED) == arrived


@pytest.mark.parametrize("first_s, unit", [(1.7e9, 1e9), (1.7e9, 1e3), (0, 1e9), (0, 1e3)])
def test_stamps_in_a_smaller_unit_are_refused(model, first_s, unit):
    navigator = Navigator(model)
    with pytest.raises(IrlNavError, match="in seconds"):
        for tick in range(4):
            navigator.step(street(), np.eye(4), MOUNT, (first_s + tick / 10) * unit)


def test_a_time_that_is_no_number_is_a_brake_and_leaves_no_trace():
    follower, commands = Follower(Settings()), []
    for now in (0.0, math.nan, 0.2, 0.3):
        follower.follow(np.c_[np.arange(20.0), np.zeros((20, 2))], now)
        commands.append(follower.command(Pose(0, 0), 1.0, now))
    assert commands[1].brake == 1 and "time" in commands[1].stop_reason
    assert commands[-1].speed_mps > 0


@pytest.mark.parametrize("settings", [drives.CAR, drives.ROBOT], ids=["car", "robot"])
def test_it_comes_to_rest_at_the_goal_with_no_jolt(model, settings):
    simulator = drives.street(settings, "16")
    simulator.route = simulator.route.model_copy(update={"goal": (28, drives.LANE, 0)})
    log, plans = drives.drive(model, simulator, settings)
    assert plans[-1].status is Status.ARRIVED and log[-1, 1] == pytest.approx(28, abs=0.6)
    assert log[[plan.status is Status.ARRIVED for plan in plans], 2].max() < 0.5
    assert np.diff(log[log[:, 2] > 0.4, 2]).min() / simulator.tick_s > -2.5
