import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from irl_nav import IrlNavError
from irl_nav.search.astar import Search, State
from irl_nav.search.layer import q_values
from irl_nav.search.motion import (
    NEIGHBOURS,
    MotionModel,
    Primitive,
    Term,
    grid_motion,
    lattice_motion,
)
from irl_nav.search.policy import boltzmann

MOTIONS = {"grid": grid_motion(), "car": lattice_motion(3.0), "robot": lattice_motion(2.0, True)}


def plain_q(motion, cost, start, seeds, seed_costs):
    """scipy's Dijkstra on the whole graph, with one more node behind all seeds."""
    rows, columns, _ = cost.shape
    index = np.arange(rows * columns * len(motion.headings)).reshape(rows, columns, -1)
    edges = {(seed, index.size): value + 1 for seed, value in zip(seeds, seed_costs, strict=True)}
    first = [(math.inf, 0)] * len(motion.controls)
    for row, column, heading in np.ndindex(index.shape):
        for control, move in enumerate(motion.primitives[heading]):
            if 0 <= row + move.dy < rows and 0 <= column + move.dx < columns:
                paid = sum(
                    t.weight * float(cost[row + t.dy, column + t.dx, t.channel]) for t in move.terms
                )
                edge = (
                    index[row, column, heading],
                    index[row + move.dy, column + move.dx, move.heading],
                )
                edges[edge] = min(paid, edges.get(edge, math.inf))
                if (column, row, heading) == start:
                    first[control] = paid, edge[1]
    graph = csr_matrix(
        (list(edges.values()), tuple(zip(*edges, strict=True))), (index.size + 1,) * 2
    )
    to_go = dijkstra(graph.T, indices=index.size) - 1
    return np.array([paid + to_go[after] for paid, after in first])


def random_problem(motion, seed, rows, columns, walls=0.05):
    rng, headings = np.random.default_rng(seed), len(motion.headings)
    cost = np.exp(rng.normal(0, 1.5, (rows, columns, len(motion.channel_headings)))).astype(
        np.float32
    )
    cost[rng.random((rows, columns)) < walls] = np.inf
    start = State(*rng.integers((columns, rows, headings)).tolist())
    seeds = rng.choice(rows * columns * headings, 2 * headings, replace=False)
    return cost, start, seeds, rng.uniform(0, 20, len(seeds))


@pytest.mark.parametrize("name", MOTIONS)
@given(seed=st.integers(0, 10_000), rows=st.integers(2, 17), columns=st.integers(2, 13))
def test_q_equals_dijkstra_and_each_route_costs_its_q(name, seed, rows, columns):
    cost, start, seeds, seed_costs = problem = random_problem(MOTIONS[name], seed, rows, columns)
    search = Search(MOTIONS[name], rows, columns)
    q = search.solve(*problem)
    assert q == pytest.approx(plain_q(MOTIONS[name], *problem), rel=1e-5)
    for control in np.flatnonzero(np.isfinite(q)):
        route = search.route(control)
        paid = (
            cost.ravel()[route.cost_indices] @ route.cost_weights
            + seed_costs[seeds == route.states[-1]]
        )
        assert paid == pytest.approx(q[control], rel=1e-5)
    cut = search.solve(cost, start, seeds, seed_costs, slack=5.0)
    assert cut[q < q.min() + 4.99] == pytest.approx(q[q < q.min() + 4.99], rel=1e-5)
    best = search.solve(cost, start, seeds, seed_costs, slack=0.0)
    assert best.min() == pytest.approx(q.min(), rel=1e-5)


def test_one_best_path_over_even_ground_closes_few_states():
    cost = np.full((100, 100, 4), 1.3, np.float32)
    search = Search(grid_motion(), 100, 100)
    for start, goal in ((State(5, 5), (90, 80)), (State(90, 80), (5, 5))):
        q = search.solve(cost, start, [search.number(*goal)], [0], slack=0.0)
        assert q.min() == pytest.approx(1.3 * 160) and search.expanded < 85 * 75 / 5


def test_moving_ai_lengths(data):
    """Eight moves as data. A diagonal also touches the two cells beside it, for next to nothing."""
    moves = []
    for dx, dy in NEIGHBOURS:
        touched = [Term(x, y, 0, 1e-9) for x, y in {(dx, 0), (0, dy), (dx, dy)}]
        moves.append(
            Primitive(
                dx, dy, 0, (Term(0, 0, 0, math.hypot(dx, dy), (dx, dy)), *touched), np.zeros((1, 2))
            )
        )
    motion = MotionModel("octile", np.array([np.nan]), np.array([0.0]), ("",) * 8, (tuple(moves),))
    tiles = np.array(
        [list(line) for line in (data / "movingai/arena.map").read_text().splitlines()[4:]]
    )
    cost, search = np.where(tiles == ".", 1, np.inf)[..., None], Search(motion, *tiles.shape)
    scenarios = np.loadtxt(data / "movingai/arena.map.scen", skiprows=1, usecols=range(4, 9))
    assert len(scenarios) == 160
    for *ends, length in scenarios:
        x, y, goal_x, goal_y = map(int, ends)
        assert search.solve(
            cost, State(x, y), [search.number(goal_x, goal_y)], [0]
        ).min() == pytest.approx(length, abs=1e-3)


@pytest.mark.parametrize("name", MOTIONS)
def test_the_subgradient_equals_finite_differences(name):
    cost = random_problem(MOTIONS[name], 3, 22, 26, walls=0)[0]
    search, start = Search(MOTIONS[name], 22, 26), State(4, 11)
    seeds, seed_costs = search.number(24, np.arange(22)), np.linspace(1, 9, 22)
    inputs = [
        torch.tensor(array, dtype=torch.float64, requires_grad=True) for array in (cost, seed_costs)
    ]

    def loss(cost, seed_costs):
        q = q_values(search, cost, start, seeds, seed_costs)
        assert q.detach().numpy() == pytest.approx(
            search.solve(cost.detach().numpy(), start, seeds, seed_costs.detach().numpy())
        )
        return -torch.log_softmax(-q / 5, dim=0)[q.argsort()[1]]

    gradients, rng = torch.autograd.grad(loss(*inputs), inputs), np.random.default_rng(0)
    assert gradients[0].abs().sum() > 0.1
    for _ in range(5):
        nudges = [1e-6 * torch.tensor(rng.normal(size=tensor.shape)) for tensor in inputs]
        up, down = (
            loss(*(x + sign * n for x, n in zip(inputs, nudges, strict=True))).item()
            for sign in (1, -1)
        )
        assert (up - down) / 2 == pytest.approx(
            sum((g * n).sum().item() for g, n in zip(gradients, nudges, strict=True)), rel=1e-4
        )


@pytest.mark.parametrize("bad", [np.nan, -np.nan, 0.0, -1.0])
def test_a_cost_that_would_give_a_wrong_answer_is_refused(bad):
    cost = np.ones((4, 4, 4), np.float32)
    cost[3, 3, 1] = bad
    with pytest.raises(IrlNavError, match="NaN, zero or negative"):
        Search(grid_motion(), 4, 4).solve(cost, State(0, 0), [5], [0])


@pytest.mark.parametrize("radius", [0.5, 2, 5, 8, 13, 30])
def test_primitives_are_chains_of_neighbours_that_keep_the_turning_radius(radius):
    motion = lattice_motion(radius)
    for heading, row in enumerate(motion.primitives):
        for move in row:
            cell = (0, 0)
            for term in (term for term in move.terms if term.step):
                assert (term.dx, term.dy) == cell and term.step in NEIGHBOURS
                cell = cell[0] + term.step[0], cell[1] + term.step[1]
            assert cell == (move.dx, move.dy)
            assert all(
                min(0, move.dx) <= t.dx <= max(0, move.dx)
                and min(0, move.dy) <= t.dy <= max(0, move.dy)
                for t in move.terms
            )
            turn = abs(
                math.remainder(motion.headings[move.heading] - motion.headings[heading], math.tau)
            )
            assert math.hypot(move.dx, move.dy) >= 2 * radius * math.sin(turn / 2)


def test_the_boltzmann_policy_by_hand():
    assert boltzmann(np.array([10, 10 + 2 * math.log(3), np.inf]), 2.0) == pytest.approx(
        [0.75, 0.25, 0]
    )
    assert not boltzmann(np.full(3, np.inf), 1.0).any()
