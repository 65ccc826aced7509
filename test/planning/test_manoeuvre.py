import math

import numpy as np
import pytest

from irl_nav import Goal, Pose, Status
from irl_nav.geometry.ego import EgoState
from irl_nav.safety.space import Space
from support.streets import Streets, drive, new_planner


def dead_end(width_m=8.5):
    return Streets((-40, -width_m / 2, 25, width_m / 2), (-40, -5, -30, 60), (-40, 50, 60, 60))


def test_a_car_turns_between_the_kerbs_and_changes_gear_only_at_rest():
    streets = dead_end()
    trail, commands, _ = drive(streets, new_planner(Goal(55, 20)), Pose(0, -2), seconds=50)
    assert trail[:, 0].min() < -5 and streets.holds(trail[trail[:, 0] > -20])
    gears = np.array([command.reverse for _, command in commands])
    changes = np.flatnonzero(np.diff(gears)) + 1
    assert 2 <= len(changes) <= 8 and max(speed for speed, _ in commands[changes[-1] :]) > 2
    assert all(abs(commands[tick][0]) < 0.1 for tick in changes)
    assert all(command.speed_mps <= 0 for _, command in commands if command.reverse)


def test_it_backs_out_of_an_alley_too_narrow_to_turn_in():
    streets = Streets((0, -2, 28, 2), (-12, -30, 0, 60))
    planner = new_planner(Goal(60, 10))
    trail, _, _ = drive(streets, planner, Pose(-4, 0), seconds=55)
    assert (
        trail[:, 0].max() > 15 and trail[-1, 0] < 0 and streets.holds(trail[abs(trail[:, 1]) < 10])
    )


def test_a_goal_in_the_oncoming_lane_is_reached_by_turning_around():
    streets = Streets((-60, -4.5, 150, 4.5))
    trail, _, plan = drive(streets, new_planner(Goal(20, 2, math.pi)), Pose(0, -2), seconds=70)
    assert plan.status is Status.ARRIVED and streets.holds(trail)
    assert math.cos(trail[-1, 2]) < -0.8


@pytest.mark.parametrize("reverse, with_speeds", [(False, True), (True, False)])
def test_without_reverse_or_without_speeds_it_stops_short_of_the_end(reverse, with_speeds):
    planner = new_planner(Goal(55, 20), planning__reverse=reverse)
    trail, commands, plan = drive(dead_end(), planner, Pose(0, -2), 22, with_speeds)
    assert 15 < trail[-1, 0] < 22 and np.ptp(trail[-50:], axis=0).max() < 0.01
    assert not any(command.reverse for _, command in commands)
    if not reverse:
        assert plan.status is Status.BLOCKED and "off limits at (25.2" in plan.reason


@pytest.mark.parametrize("seen_behind", [True, False])
def test_it_reverses_only_into_space_that_was_seen(seen_behind):
    streets, planner = Streets((-40, -4.5, 3.5, 4.5)), new_planner(Goal(55, 0))
    costs, space = streets.window(Pose(0, 0))
    if not seen_behind:
        behind = costs.cell_of(-2.5, 0)[1]
        space[:, :behind] = Space.UNSEEN
    plans = [
        planner.plan(costs, space, EgoState(Pose(0, 0), time_s=stamp))
        for stamp in np.arange(0, 6, 0.5)
    ]
    assert plans[5].status is Status.BLOCKED
    assert (plans[-1].speeds < 0).any() == seen_behind


def test_a_goal_just_behind_the_start_is_no_blockage():
    streets, planner = Streets((-80, -4.5, 80, 4.5), sight_m=40), new_planner(Goal(-15, 0, 0))
    costs, space = streets.window(Pose(0, 0))
    assert planner.plan(costs, space, EgoState(Pose(0, 0))).status is Status.DRIVING


def test_from_close_behind_an_obstacle_it_backs_up_and_passes():
    streets = Streets((-40, -4.5, 80, 4.5))
    streets.pave((3.5, -4.5, 8, -0.5), paved=False)
    window = streets.window

    def with_its_margin(pose):
        costs, space = window(pose)
        (low, left), (high, right) = costs.cell_of(0.5, -4.5), costs.cell_of(11, 1)
        costs.values[low:high, max(left, 0) : max(right, 0)] = np.inf
        return costs, space

    streets.window = with_its_margin
    trail, _, plan = drive(streets, new_planner(Goal(40, -2, 0)), Pose(0, -2), seconds=50)
    assert plan.status is Status.ARRIVED and streets.holds(trail)
    assert -12 < trail[:, 0].min() < -1


def test_a_u_turn_whose_far_kerb_shows_late_ends_as_a_three_point_turn():
    streets = Streets((-80, -2.5, 40, 11.5), sight_m=7)
    trail, commands, plan = drive(streets, new_planner(Goal(-30, 8, np.pi)), Pose(0, 0), seconds=60)
    assert plan.status is Status.ARRIVED and streets.holds(trail)
    assert min(speed for speed, _ in commands) < -0.2
