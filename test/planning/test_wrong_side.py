import math

import numpy as np
import pytest

from irl_nav import Goal, Pose
from irl_nav.planning.motion import LATTICE_HEADINGS
from support.streets import CELL_M, Streets, drive, new_planner

LANE_M = 3.5


class FourLanes(Streets):
    """A street along x, with costs of the learned kind: least along the middle of each lane, and
    eight times as high against it. Traffic toward +x keeps to the side where `side` * y < 0."""

    def __init__(self, side, line_cost=0.5):
        super().__init__((-30, -2 * LANE_M - 1, 150, 2 * LANE_M + 1), sight_m=14.0)
        self.side, self.line_cost = side, line_cost

    def window(self, pose):
        costs, space = super().window(pose)
        y = CELL_M * (costs.row + 0.5 + np.arange(costs.box.rows))[:, None, None]
        in_lane = 0.8 + self.line_cost * np.cos(math.tau * y / LANE_M)
        against = self.side * y * np.cos(LATTICE_HEADINGS) > 0.1
        road = (space[..., :1] == 1) & (costs.values[..., :1] < 1)
        lattice = costs.values[..., :16]
        lattice[:] = np.where(road, in_lane * np.where(against, 8, 1), lattice)
        return costs, space


def last_lane(side, has_turned):
    """Where it drives after 12 s, from the outer oncoming lane. Negative is its own side."""
    start = Pose(0, side * 1.5 * LANE_M)
    planner = new_planner(Goal(400, start.y, 0))
    if has_turned:
        planner.odometer.trail.append(Pose(-5, start.y + side * 5, -side * math.pi / 2))
    streets = FourLanes(side)
    trail, _, _ = drive(streets, planner, start, seconds=12)
    assert streets.holds(trail) and trail[-1, 0] > 30
    return side * trail[-1, 1] / LANE_M


@pytest.mark.parametrize("side", [1, -1])
def test_after_a_turn_into_the_outer_oncoming_lane_it_crosses_to_its_own_side(side):
    assert last_lane(side, has_turned=True) < 0


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    "goal_lane, goal_yaw, stays", [(0.5, 0, True), (-0.5, 0, False), (0.5, None, False)]
)
def test_it_keeps_a_lane_that_looks_oncoming_only_if_its_goal_faces_along_that_lane(
    side, goal_lane, goal_yaw, stays
):
    planner = new_planner(Goal(120, side * goal_lane * LANE_M, goal_yaw))
    trail, _, _ = drive(FourLanes(side, 0.1), planner, Pose(0, side * 0.5 * LANE_M), seconds=8)
    lanes = side * trail[:, 1] / LANE_M
    assert trail[-1, 0] > 20
    assert np.abs(lanes - 0.5).max() < 0.2 if stays else lanes[-1] < 0


def test_a_lane_that_it_was_left_in_is_trusted():
    assert last_lane(1, has_turned=False) == pytest.approx(1.5, abs=0.2)
