import math
from dataclasses import replace

import numpy as np
import pytest

from irl_nav import Goal, IrlNavError, Pose, Settings, Status, load_settings
from irl_nav.baselines.hand_set import hand_set_model
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.planning.mission import Mission
from irl_nav.routing.horizon import planning_box
from irl_nav.safety.space import KIND, Space
from irl_nav.search.motion import GRID_MOVES
from irl_nav.settings import ModelSpec


def planner_to(*goals, settings=Settings()):  # noqa: B008
    planner = hand_set_model(ModelSpec(), {"road": 1}, 1).without_torch().new_planner(settings)
    planner.set_goals(goals)
    return planner


def plan_on(planner, costs, pose=Pose(0, 0), speed_mps=0.0):  # noqa: B008
    space = np.ones((*costs.values.shape[:2], 3), np.uint8)
    return planner.plan(costs, space, EgoState(pose, speed_mps), may_reverse=False)


def open_ground(pose=Pose(0, 0)):  # noqa: B008
    box = planning_box(pose, Settings().planning.horizon_m, 0.5)
    return Grid(np.ones((box.rows, box.columns, 19), np.float32), box.column, box.row, 0.5)


@pytest.mark.parametrize("yaw", [math.pi / 2, -math.pi / 2])
def test_the_path_ends_at_the_goal_with_its_heading(yaw):
    path = plan_on(planner_to(Goal(12, 0, yaw)), open_ground(), Pose(0, 0)).path
    assert path[-1] == pytest.approx((12, 0, yaw))
    assert math.cos(math.atan2(*(path[-1, :2] - path[-3, :2])[::-1]) - yaw) > 0.7


def test_a_goal_beyond_the_window_pulls_the_path_to_its_side():
    plan = plan_on(planner_to(Goal(0, 5000)), open_ground(), Pose(0, 0))
    assert plan.path[-1, 1] > 17
    assert plan.policy.argmax() == 1 and plan.policy.sum() == pytest.approx(1)


def test_a_robot_turns_in_place_where_a_car_must_drive_on():
    costs = open_ground()
    costs.values[np.abs(np.arange(costs.box.rows) + costs.row) > 2] = np.inf
    assert plan_on(planner_to(Goal(-10, 0)), costs, Pose(0, 0)).path[-1, 0] > 15
    path = plan_on(planner_to(Goal(-10, 0), settings=load_settings("differential")), costs).path
    assert path[-1, 0] == -10 and path[:, 0].max() < 2.5


def test_a_car_that_the_filter_holds_is_blocked_until_the_obstacle_goes():
    """The costs are free, as they may be when the pose is rounded to the lattice."""
    costs, planner, ego = open_ground(), planner_to(Goal(15, -3)), EgoState(Pose(0, 0))
    space = np.ones((*costs.values.shape[:2], 3), np.uint8)
    space[(*costs.cell_of(2.75, 0.75), KIND)] = Space.OBSTACLE
    assert planner.plan(costs, space, ego).status is Status.DRIVING
    planner.held_by((2.75, 0.75))
    assert planner.plan(costs, space, ego).status is Status.BLOCKED
    assert planner.plan(costs, np.ones_like(space), ego).status is Status.DRIVING


def test_a_goal_in_a_wall_is_unreachable_and_no_goal_means_no_path():
    costs = open_ground()
    row, column = costs.cell_of(10, 0)
    costs.values[row - 3 : row + 4, column - 3 : column + 4] = np.inf
    from_afar = plan_on(planner_to(Goal(10, 0)), costs, Pose(0, 0))
    assert "inside an obstacle" in from_afar.reason and 5 < from_afar.path[-1, 0] < 8.5
    for planner, status in (
        (planner_to(Goal(10, 0)), Status.UNREACHABLE),
        (planner_to(), Status.NO_GOAL),
    ):
        plan = plan_on(planner, costs, Pose(*from_afar.path[-1]))
        assert plan.status is status and plan.reason and len(plan.path) == 0


def test_a_waypoint_under_an_obstacle_is_passed_over():
    """It lies round a corner, so driving straight on would not bring it within its radius."""
    costs = open_ground()
    costs.values[:, costs.cell_of(6, 0)[1] :] = np.inf
    planner = planner_to(Goal(8, 15), Goal(8, 16), Goal(0, 60))
    plan = plan_on(planner, costs, Pose(0, 0))
    assert plan.status is Status.DRIVING and plan.path[-1, 1] > 15
    assert planner.mission.goals == [Goal(0, 60)]


def test_the_vehicle_stops_at_its_goal_but_not_at_a_waypoint():
    for goals, last_mps in (([Goal(15, 0)], 0), ([Goal(15, 0), Goal(60, 0)], 6)):
        assert plan_on(planner_to(*goals), open_ground()).speeds[-1] == last_mps


def test_the_plan_does_not_flip_between_near_ties():
    planner, rng, sides = planner_to(Goal(18.25, 0.25, 0)), np.random.default_rng(0), set()
    for step in range(15):
        costs = open_ground()
        row, column = costs.cell_of(9, 0.25)
        costs.values[row - 2 : row + 3, column - 1 : column + 2] = np.inf
        costs.values[row + 1 :] *= rng.uniform(0.97, 1.03)
        path = plan_on(
            planner, costs, Pose(0.01 * step, 0.25 + rng.normal(0, 0.1), rng.normal(0, 0.05))
        ).path
        sides.add(np.sign(path[len(path) // 2, 1]))
    assert len(sides) == 1


def test_waypoints_are_passed_in_turn_and_a_hopeless_drive_is_given_up():
    mission = Mission(Settings(), [Goal(50, 0), Goal(100, 0)])
    assert mission.advance(Pose(0, 0)) is None and len(mission.goals) == 2
    assert mission.advance(Pose(45, 0)) is None and mission.goals == [Goal(100, 0)]
    assert mission.advance(Pose(99.5, 0)).status is Status.ARRIVED
    mission = Mission(Settings(), [Goal(0, 0)])
    outcomes = [
        mission.advance(Pose(20 * math.cos(a), 20 * math.sin(a))) for a in np.arange(0, 7, 0.1)
    ]
    assert outcomes[55] is None and outcomes[-1].status is Status.UNREACHABLE
    with pytest.raises(IrlNavError, match="not a finite place"):
        Mission(Settings(), [Goal(math.nan, 0)])


@pytest.mark.parametrize("pose", [Pose(3, 4), Pose(-3, -4)])
def test_a_pose_off_the_middle_of_its_window_still_gets_a_plan(pose):
    plan = plan_on(planner_to(Goal(100, pose.y)), open_ground(), pose)
    assert plan.status is Status.DRIVING and plan.path[-1, 0] > 15


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("speed_mps", [0.5, 6])
def test_speed_does_not_carry_the_vehicle_past_the_goals_street(side, speed_mps):
    planner = planner_to(Goal(9.25, side * 70, side * math.pi / 2))
    for scan in range(-6, 0):
        planner.odometer.update(EgoState(Pose(0.25 + scan * speed_mps / 10, 0.25)))
    costs = open_ground()
    row, column = costs.cell_of(9.25, 0.25)
    costs.values[:] = np.inf
    costs.values[:, column - 8 : column + 8] = 1.6  # the junction and its side streets cost more
    costs.values[row - 6 : row + 6] = 1.6
    costs.values[row - 1 : row + 2] = 1
    assert side * plan_on(planner, costs, Pose(0.25, 0.25), speed_mps).path[-1, 1] > 15


def test_a_start_that_only_its_rounding_blocks_still_gets_a_plan():
    costs = open_ground()
    costs.values[costs.cell_of(0, 0.55)[0] :] = np.inf
    plan = plan_on(planner_to(Goal(15, -1)), costs, Pose(0.2, 0.55))
    assert plan.status is Status.DRIVING and plan.path[-1, 0] == 15


@pytest.mark.parametrize("free_turn_rad, turns", [(0.0, False), (math.pi / 2, True)])
def test_a_free_right_angle_lets_the_grid_agent_turn_toward_its_goal(free_turn_rad, turns):
    model = hand_set_model(ModelSpec(), {"road": 1}, 1).without_torch()
    weights = np.zeros(12)
    weights[6], weights[10] = 3, 30  # the straight line, and the turn now
    spec = ModelSpec(free_turn_rad=free_turn_rad, sum_paths=False)
    model = replace(model, spec=spec, course_weight=0.01, horizon_weights={"grid": weights})
    planner = model.new_planner(Settings().changed({"planning.motion": "grid"}))
    planner.set_goals([Goal(0, 200)])
    costs = open_ground()
    plan = plan_on(
        planner, costs.with_values(np.ones((*costs.values.shape[:2], 4), "f4")), Pose(0, 0)
    )
    assert GRID_MOVES[plan.policy.argmax()] == ((0, 1) if turns else (1, 0))
