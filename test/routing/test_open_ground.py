"""A small robot on open ground, with walls that are far longer than it sees."""

import numpy as np
import pytest

from irl_nav import Goal, Pose, Status
from irl_nav.geometry.paths import arc_length
from support.streets import Streets, glide, new_planner

ROBOT = {"vehicle__length_m": 0.7, "vehicle__width_m": 0.5, "vehicle__wheelbase_m": 0}


def among(*walls):
    planner = new_planner(Goal(30, 0), following__max_speed_mps=1.5, **ROBOT)
    horizon_m = planner.settings.planning.horizon_m
    ground = Streets((-40, -50, 70, 50), sight_m=9, cell_m=0.25, horizon_m=horizon_m)
    for wall in walls:
        ground.pave(wall, False)
    trail, plan = glide(ground, planner, Pose(0, 0), 260)
    return arc_length(np.asarray(trail))[-1], plan


@pytest.mark.parametrize(
    "walls",
    [[(10, -24, 14, 24)], [(20, -12, 22, 12), (4, 10, 22, 12), (4, -12, 22, -10)]],
    ids=["a belt of 48 m", "a cup"],
)
def test_it_finds_the_way_round(walls):
    driven_m, plan = among(*walls)
    assert plan.status is Status.ARRIVED and driven_m < 90


def test_after_one_lap_of_a_goal_that_is_shut_in_it_says_that_there_is_no_way():
    ring = (20, -10, 22, 10), (38, -10, 40, 10), (20, 8, 40, 10), (20, -10, 40, -8)
    driven_m, plan = among(*ring)
    assert plan.status is Status.BLOCKED and "no free way" in plan.reason and driven_m < 110
