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

    def __init__(self, side):
        super().__init__((-30, -2 * LANE_M - 1, 150, 2 * LANE_M + 1), sight_m=14.0)
        self.side = side

    def window(self, pose):
        costs, space = super().window(pose)
        y = CELL_M * (costs.row + 0.5 + np.arange(costs.box.rows))[:, None, None]
        in_lane = 0.8 + 0.5 * np.cos(math.tau * y / LANE_M)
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


def test_a_lane_that_it_was_left_in_is_trusted():
    assert last_lane(1, has_turned=False) == pytest.approx(1.5, abs=0.2)
