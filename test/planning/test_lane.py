"""The parts of the way along the lane, each against a plain answer."""

from itertools import product

import numpy as np
import pytest

from irl_nav import Goal, Pose, Settings
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.planning.flow import with_the_flow
from irl_nav.planning.lane import Evidence, Lane, _cheapest
from irl_nav.planning.street import Aligner, Street, through_waypoints
from irl_nav.tracking.objects import TrackedObject


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_way_is_the_best_of_all(seed):
    field, moves = np.random.default_rng(seed).random((5, 5)), np.array([0, 0.2, 0.7])

    def cost(way):
        steps = np.abs(np.diff(way))
        return np.inf if steps.max() > 2 else field[range(5), way].sum() + moves[steps].sum()

    best = min(((2, *rest) for rest in product(range(5), repeat=4)), key=cost)
    assert tuple(_cheapest(field, moves)) == best


def test_paint_turns_and_bends_a_guess_at_the_street():
    x = np.tile(np.arange(-10, 40.0), 3)
    marks = np.column_stack([x, 0.03 * x + x**2 / 1000 + np.repeat([-5.25, -1.75, 1.75], 50)])
    aligner, here = Aligner(), Pose(0, 0)
    for _ in range(4):
        street = aligner.align(Street.straight_on(here, 60), marks, here)
    assert street.at(np.array([40.0]))[0, 1] == pytest.approx(0.03 * 40 + 1.6, abs=0.3)


def test_only_waypoints_that_lie_close_give_the_streets_shape():
    line = through_waypoints([Pose(0, 0), Goal(20, 20, np.pi / 2), Goal(20, 200)], 100)
    assert line[-1] == pytest.approx((20, 20))
    assert np.hypot(line[:, 0], line[:, 1] - 20) == pytest.approx(20, abs=1.1)
    assert through_waypoints([Pose(0, 0), Goal(200, 0)], 100) is None


def test_a_trail_makes_its_own_way_as_cheap_as_the_other_and_opens_no_hazard():
    values = np.ones((20, 20, 19), np.float32)
    values[..., 0], values[10, 11] = 9, np.inf
    levelled = with_the_flow(Grid(values, 0, 0, 0.5), np.array([(5.0, 5, 0)]), np.empty((0, 4)))
    assert levelled.values[[10, 10, 18], [10, 11, 10], 0].tolist() == [1, np.inf, 9]


def test_it_does_not_move_over_into_a_car_of_which_it_sees_only_the_near_side():
    ego, lane = EgoState(Pose(0, 0), 5.0), Lane(Settings().vehicle)
    costs = Grid(np.ones((100, 100, 19), np.float32), -50, -50, 0.5)
    side = TrackedObject(1, 0, -1.4, 0, 4.5, 0.3, 5.0)
    pushes_over = TrackedObject(2, 8, 1.9, 0, 4.5, 1.8, 5.0)
    space = costs.with_values(np.ones((100, 100, 3), np.uint8))
    frame = lane.frame(Street.straight_on(ego.pose, 30), ego)
    evidence = Evidence(costs, space, [], np.empty((0, 3)), [side, pushes_over])
    assert lane.way(frame, evidence, np.zeros(1), ego)[:, 1].min() > -0.2
