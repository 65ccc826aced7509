"""Between searches, and when one finds no way, the last way holds while it is free."""

import numpy as np
import pytest

from irl_nav import Goal, Plan, Pose, Settings, Status
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.stages.planning import PlanningStage
from irl_nav.stages.scene import CostWindow, Scene


@pytest.fixture
def stage(model):
    stage = PlanningStage(model.without_torch(), Settings())
    stage.planner.set_goals([Goal(200, 0, 0)])
    return stage


def step(stage, tick, wall_m=None):
    costs = Grid(np.ones((120, 120, 19), np.float32), -60, -60, 0.5)
    if wall_m:
        costs.values[:, 60 + 2 * wall_m :] = np.inf
    window = CostWindow(costs, costs.with_values(np.ones((120, 120, 3), np.uint8)))
    return stage.update(Scene(EgoState(Pose(tick / 2, 0.0), 5.0, time_s=tick / 10)), window)


def test_a_wall_ends_the_way_at_once(stage):
    assert step(stage, 0).path[-1, 0] > 20 and step(stage, 1, wall_m=15).path[-1, 0] < 15


def test_a_search_that_finds_no_way_is_a_gentle_stop_unless_the_last_way_is_shut(stage):
    step(stage, 0)
    stage.planner.plan = lambda *_: Plan(Status.BLOCKED)
    plan = step(stage, 1)
    assert plan.status is Status.DRIVING and plan.speeds[-1] == 0 and 7 < plan.path[-1, 0] < 10
    assert step(stage, 2, wall_m=5).status is Status.BLOCKED


def test_far_past_the_last_waypoints_that_lay_close_it_drives_on(stage):
    stage.planner.set_goals([Goal(-100, 0, 0), Goal(-60, 0, 0), Goal(200, 0, 0)])
    for x in (-100, -60):
        stage.planner.mission.advance(Pose(x, 0))
    assert step(stage, 0).path[-1, 0] > 20


@pytest.mark.parametrize(
    "waypoints, keeps_lane",
    [
        ([(20, 0, 0), (60, 0, 0)], True),
        ([(15, -10, -1.57), (15, -50, -1.57)], False),
        ([(-5, 3.5, 0), (35, 3.5, 0), (75, 3.5, 0)], False),
    ],
    ids=["straight on", "a turn", "in the next lane"],
)
def test_by_waypoints_it_keeps_only_their_own_lane_and_only_straight_on(
    stage, waypoints, keeps_lane
):
    stage.planner.set_goals([*(Goal(*each) for each in waypoints), Goal(200, 0, 0)])
    assert step(stage, 0).keeps_lane == keeps_lane
