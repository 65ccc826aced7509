import math

import numpy as np
import pytest

from irl_nav import Goal, Pose
from irl_nav.geometry.grid import Grid
from support.streets import new_planner

FAR, NEAR = Goal(0, 200), Goal(40, 40)
AHEAD, ACROSS, BACK, NEXT_STREET = (80, 0, 0), (58, 22, 1.6), (44, 14, 3.1), (44, 40, 3.1)


def u_turn_costs_m(goal, driven_m, yaw=0.0):
    """After driving along +x up to x = 60, and then turning to `yaw`."""
    guide = new_planner(goal).forward.guide
    costs = Grid(np.ones((40, 160, 16), np.float32), -20, -20, 0.5)
    guide.record(costs, np.ones((40, 160), bool), Pose(60, 0), 0.0)
    for x in np.arange(60 - driven_m, 60.1, 0.5):
        guide.update(Pose(x, 0), goal)
    exits = np.array([AHEAD, ACROSS, BACK, NEXT_STREET])
    return guide.u_turn_costs(Pose(60, 0, yaw), goal, exits) * 0.5 / guide.cell_cost


@pytest.mark.parametrize("yaw", [0.0, math.pi / 2])
def test_going_back_along_the_street_just_driven_counts_as_a_detour(yaw):
    assert u_turn_costs_m(FAR, 60, yaw) == pytest.approx([0, 0, 60, 0])


@pytest.mark.parametrize("goal, driven_m, yaw", [(NEAR, 60, 0), (FAR, 10, 0), (FAR, 60, math.pi)])
def test_a_u_turn_is_free_near_the_goal_at_the_start_and_once_it_is_made(goal, driven_m, yaw):
    assert not u_turn_costs_m(goal, driven_m, yaw).any()
