import math

import numpy as np
import pytest

from irl_nav import Pose
from irl_nav.geometry.grid import Grid
from irl_nav.planning.occlusion import level_behind_leaders
from irl_nav.tracking.objects import TrackedObject


def levelled(x, y, yaw=0.0, speed=0.0):
    costs = Grid(np.full((100, 100, 19), 3, np.float32), -50, -50, 0.5)
    costs.values[50, 50], costs.values[50, 80] = 0.5, np.inf
    car = TrackedObject(1, x, y, yaw, 4.5, 1.8, speed * math.cos(yaw), speed * math.sin(yaw))
    return level_behind_leaders(costs, [car], Pose(0.25, 0.25))


def test_the_strip_that_a_leader_hides_costs_no_more_than_the_vehicles_own_place():
    costs, places = levelled(8, 0.25), ((12, 0.2), (12, 3), (15.2, 0.2))
    assert [costs.values[(*costs.cell_of(*xy), 0)] for xy in places] == [0.5, 3, np.inf]
    assert (levelled(8, 0.25, math.pi, 5).values == 0.5).sum() == 19


@pytest.mark.parametrize("side", [1, -1])
def test_a_leader_that_turns_off_hides_its_lane_of_the_side_street_too(side):
    def cost_in_side_street(*car):
        costs = levelled(*car)
        return costs.values[(*costs.cell_of(14.25, side * 12), 4 * side % 16)]

    assert cost_in_side_street(14.25, side * 6, side * math.pi / 2, 3) == 0.5
    assert cost_in_side_street(14.25, side * 6, side * math.pi / 2) == 3  # it stands
    assert cost_in_side_street(14.25, side * 16, -side * math.pi / 2, 3) == 3  # it comes out
