import functools
import math

import numpy as np
import pytest
import torch

from irl_nav import Pose, Settings
from irl_nav.planning.lattice import LatticePlanner
from irl_nav.search.astar import Search, State
from irl_nav.search.course import Course
from irl_nav.search.layer import q_values
from irl_nav.search.motion import GRID_MOVES, grid_motion
from irl_nav.search.path_sums import PathSums
from irl_nav.search.policy import ReadOut, boltzmann

ROWS, COLUMNS, START = 7, 9, State(1, 2)


def rough_ground(seed):
    rng, search = np.random.default_rng(seed), Search(grid_motion(), ROWS, COLUMNS)
    cost = rng.uniform(0.5, 3, (ROWS, COLUMNS, 4)).astype(np.float32)
    return search, cost, search.number(COLUMNS - 1, np.arange(ROWS)), rng.uniform(0, 4, ROWS)


def test_on_even_ground_the_odds_are_those_of_counting_the_shortest_paths():
    """Six columns and two rows away, six of every eight shortest paths start along x."""
    search, cost = Search(grid_motion(), ROWS, COLUMNS), np.full((ROWS, COLUMNS, 4), 10, np.float32)
    problem = cost, START, search.number(7, 4)[None], np.zeros(1)
    assert boltzmann(search.solve(*problem), 1) == pytest.approx([0.5, 0.5, 0, 0], abs=1e-6)
    q = PathSums(search, *problem, math.inf, 1.0).q
    assert boltzmann(q, 1) == pytest.approx([0.75, 0.25, 0, 0], abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_q_is_the_sum_over_every_path_that_keeps_lowering_the_cost_to_go(seed):
    search, cost, seeds, seed_costs = rough_ground(seed)
    cost[3, 4] = np.inf
    q = PathSums(search, cost, START, seeds, seed_costs, math.inf, 0.7).q
    to_go = search.cost_to_go().reshape(ROWS, COLUMNS)

    @functools.cache
    def paths_from(x, y):
        ends = [seed_costs[y]] * (x == COLUMNS - 1)
        return ends + [
            cost[y, x, move] + rest
            for move, (dx, dy) in enumerate(GRID_MOVES)
            if 0 <= x + dx < COLUMNS and 0 <= y + dy < ROWS and to_go[y + dy, x + dx] < to_go[y, x]
            for rest in paths_from(x + dx, y + dy)
        ]

    for move, (dx, dy) in enumerate(GRID_MOVES):
        costs = cost[2, 1, move] + np.array(paths_from(1 + dx, 2 + dy), float)
        assert q[move] == pytest.approx(-0.7 * np.log(np.exp(-costs / 0.7).sum()), rel=1e-5)


def test_the_gradient_equals_finite_differences():
    search, cost, seeds, seed_costs = rough_ground(0)
    inputs = [torch.tensor(a, dtype=torch.float64, requires_grad=True) for a in (cost, seed_costs)]

    def loss(cost, seed_costs):
        q = q_values(search, cost, START, seeds, seed_costs, path_temperature=1.0)
        return q @ torch.tensor([1.0, -0.5, 0.2, 0.3], dtype=q.dtype)

    gradients, rng = torch.autograd.grad(loss(*inputs), inputs), np.random.default_rng(0)
    for _ in range(5):
        nudges = [1e-4 * torch.tensor(rng.normal(size=x.shape)) for x in inputs]
        up, down = (
            loss(*(x + sign * n for x, n in zip(inputs, nudges, strict=True))).item()
            for sign in (1, -1)
        )
        predicted = sum((g * n).sum().item() for g, n in zip(gradients, nudges, strict=True))
        assert (up - down) / 2 == pytest.approx(predicted, abs=1e-6)


@pytest.mark.parametrize("heading", [0.0, 0.3, 0.7, 2.0, -2.6])
def test_the_course_names_the_next_cell_of_a_straight_drive(heading):
    line = (20.5, 30.5) + np.arange(0, 40, 0.01)[:, None] * (math.cos(heading), math.sin(heading))
    cells, right = np.floor(line), []
    for now in range(800, 3500, 100):
        course = Course.through(line[: now + 1 : 100], yaw=9.0)
        later = cells[now:][(cells[now:] != cells[now]).any(axis=1)][0]
        right.append(GRID_MOVES[course.departures().argmin()] == tuple(later - cells[now]))
        assert course.heading_rad == pytest.approx(heading)
    assert np.mean(right) > 0.85


def test_the_course_settles_a_tie_and_gives_way_to_the_costs():
    search, cost = Search(grid_motion(), ROWS, COLUMNS), np.full((ROWS, COLUMNS, 4), 5, np.float32)
    read_out, north = ReadOut(np.zeros(4), 1.0, course_weight=2.0), Course(1.57, 1.57)

    def move_toward(column, row):
        seeds = search.number(column, row)[None]
        return GRID_MOVES[read_out.q(search, cost, START, seeds, np.zeros(1), north).argmin()]

    assert move_toward(7, 4) == (0, 1)
    assert move_toward(7, 2) == (1, 0)


@pytest.mark.parametrize(
    "free_turn_rad, charged",
    [(0.0, [0, 45, 90, 135, 180, 135]), (math.pi / 2, [0, 0, 0, 90, 180, 90])],
)
def test_only_a_turn_beyond_the_free_one_is_charged(free_turn_rad, charged):
    course = Course.through(np.zeros((1, 2)), 2.0, free_turn_rad).turned(1.0)
    bearings = 3.0 + np.radians([0, 45, -90, 135, 180, -135])
    assert np.degrees(course.turns_rad(bearings)) == pytest.approx(charged, abs=1e-9)


@pytest.mark.parametrize("driven", [0, 12, 60])
@pytest.mark.parametrize("trail_steps, charged", [(0, False), (40, True)])
def test_a_long_trail_charges_for_the_way_back_after_crossing_a_street(
    driven, trail_steps, charged
):
    places = np.array([(x, 0.0) for x in range(-driven, 0)] + [(0, y) for y in range(9)])
    course = Course.through(places, math.pi / 2, math.pi / 2).along_trail(places, 0.0, trail_steps)
    onward, across, back = course.turns_rad(np.array([0, math.pi / 2, math.pi]))
    assert onward == across == 0 and (back > 2.5 if charged else back == 0)


@pytest.mark.parametrize("driven, firmer", [(1, True), (10, True), (20, False)])
def test_setting_off_makes_only_the_moves_across_the_course_cost_more(driven, firmer):
    places = np.array([(x + 0.5, 0.5) for x in range(driven)])
    course = Course.through(places, 0.0)
    on, *others = course.along_trail(places, 0.0, 40).departures() - course.departures()
    assert on == 0 and all((extra > 1) == firmer for extra in others)


@pytest.mark.parametrize("trail_steps, half_turns", [(0, 1), (40, 3)])
def test_an_agent_with_a_trail_pays_more_for_turning_back_as_it_drives(trail_steps, half_turns):
    read_out = ReadOut(np.zeros(4), 1.0, course_weight=1.0, trail_steps=trail_steps)
    planner = LatticePlanner(grid_motion(), read_out, Settings())
    planner.track(Pose(0.25, 0.25), 0.5)
    assert planner.course.turns_rad(np.array([0, math.pi])) == pytest.approx(
        [0, half_turns * math.pi]
    )
