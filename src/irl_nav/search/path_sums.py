"""A soft Q for the grid: the sum over all the good paths that A* has found, not the best alone.

    Q(u) = -T log (sum of exp(-cost of the path / T), over the paths that start with u)

On a slanting road the best paths of two moves tie, while the number of good paths after each gives
the right odds. Only moves that lower A*'s cost-to-go count (Dial's method for route choice). Those
form no loop, so one pass in order of cost-to-go gives the exact sum, for any positive costs.
"""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array
from irl_nav.search.astar import Search, State
from irl_nav.search.motion import GRID_MOVES

MOVES = len(GRID_MOVES)
LARGEST_SUM = 1e300
FEWEST_VISITS = 1e-3
"""A cell that fewer of the paths pass gets no gradient, so that backpropagation stays sparse."""


class PathSums:
    """Runs the search, and keeps what the gradient needs. The arguments are those of `solve`."""

    def __init__(
        self,
        search: Search,
        cost: Array,
        start: State,
        seeds: Array,
        seed_costs: Array,
        slack: float,
        temperature: float,
    ) -> None:
        self.q = search.solve(cost, start, seeds, seed_costs, slack, exhaust=True)
        """[controls]; infinite where the best path's is."""
        self._seeds, self._start = seeds, int(search.number(*start))
        self._jumps = np.array(GRID_MOVES) @ (1, search.columns)
        to_go = search.cost_to_go()
        closed = np.flatnonzero(np.isfinite(to_go))
        self._order = closed[np.argsort(to_go[closed])]
        terminal = np.full(len(to_go), np.inf)
        terminal[seeds] = seed_costs
        flat = np.ascontiguousarray(cost, np.float32).reshape(-1, MOVES)
        sums, self._shares = _sum(self._order, to_go, flat, terminal, search.columns, temperature)
        self._possible = np.flatnonzero(np.isfinite(self.q))
        self._successors = self._start + self._jumps[self._possible]
        self.q[self._possible] -= temperature * np.log(sums[self._successors])

    def gradients(self, weights: Array) -> tuple[Array, Array]:
        """Of the sum of Q times `weights` [controls], by the flattened cost and the seeds' costs.

        They are the expected number of times that a path pays each.
        """
        visits = np.zeros(len(self._shares))
        visits[self._successors] = weights[self._possible]
        _spread(visits, self._order, self._shares, self._jumps)
        visits[np.abs(visits) < FEWEST_VISITS * np.abs(weights).max()] = 0
        paid = visits[:, None] * self._shares
        paid[self._start, self._possible] += weights[self._possible]
        return paid[:, :MOVES].ravel(), paid[self._seeds, MOVES]


@njit(cache=True, nogil=True)
def _sum(
    order: Array, to_go: Array, cost: Array, terminal: Array, columns: int, temperature: float
) -> tuple[Array, Array]:
    """Each cell's sum over paths, relative to its best path. Also [cells, MOVES + 1]: the share of
    that sum which takes each move, and the share which ends there."""
    sums, shares = np.zeros(len(to_go)), np.zeros((len(to_go), MOVES + 1))
    for cell in order:
        row, column = divmod(cell, columns)
        total = shares[cell, MOVES] = math.exp((to_go[cell] - terminal[cell]) / temperature)
        for move in range(MOVES):
            x, y = column + GRID_MOVES[move][0], row + GRID_MOVES[move][1]
            after = y * columns + x
            if 0 <= x < columns and 0 <= after < len(to_go) and to_go[after] < to_go[cell]:
                excess = cost[cell, move] + to_go[after] - to_go[cell]
                shares[cell, move] = sums[after] * math.exp(-excess / temperature)
                total += shares[cell, move]
        sums[cell] = min(total, LARGEST_SUM)
        for option in range(MOVES + 1):
            shares[cell, option] /= total
    return sums, shares


@njit(cache=True, nogil=True)
def _spread(visits: Array, order: Array, shares: Array, jumps: Array) -> None:
    """Carries the visits from each cell on to the cells that its paths go through."""
    for cell in order[::-1]:
        for move in range(MOVES):
            if shares[cell, move]:
                visits[cell + jumps[move]] += visits[cell] * shares[cell, move]
