import math

import numpy as np
import pytest

from irl_nav import Goal, Pose
from irl_nav.search.motion import LATTICE_HEADINGS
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


class Misread(FourLanes):
    """Its lanes look as if they all ran toward +x, until the vehicle has reached `from_m`."""

    def __init__(self, from_m):
        super().__init__(side=0, line_cost=0.2)
        self.from_m = from_m

    def window(self, pose):
        self.side = int(pose.x >= self.from_m)
        return super().window(pose)


@pytest.mark.parametrize(
    "goal, from_m, stays",
    [
        (Goal(140, LANE_M / 2, 0), 30, True),
        (Goal(140, LANE_M / 2, 0), 10, False),
        (Goal(140, LANE_M / 2), 30, False),
        (Goal(140, -LANE_M / 2, 0), 30, False),
    ],
)
def test_a_lane_that_looks_oncoming_is_kept_if_it_was_driven_and_leads_to_the_goal(
    goal, from_m, stays
):
    trail, _, _ = drive(Misread(from_m), new_planner(goal), Pose(0, LANE_M / 2), seconds=14)
    assert trail[-1, 0] > 45 and (trail[trail[:, 0] < from_m, 1] > 1).all()
    assert (trail[:, 1] > 1).all() if stays else trail[-1, 1] < 0


def test_a_lane_that_it_was_left_in_is_trusted():
    assert last_lane(1, has_turned=False) == pytest.approx(1.5, abs=0.2)
