"""Backward A* with exact Q for every control, over any motion model."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.search import kernels
from irl_nav.search.motion import GRID_MOVES, NEIGHBOURS, MotionModel

TIE_BREAK = 5e-6
"""Even ground has countless equal paths. A heuristic this much too high follows just one."""


class State(NamedTuple):
    """A cell of the cost array, and the index of a heading."""

    column: int
    row: int
    heading: int = 0


@dataclass(frozen=True)
class Route:
    """A path through the state space, and the subgradient of its cost."""

    states: Array
    """[n + 1] state numbers."""
    controls: Array
    """[n]"""
    cost_indices: Array
    """The entries of the flattened cost array that it pays."""
    cost_weights: Array


class Search:
    """The tables and buffers for one motion model and one size of cost array.

    A call to `solve` allocates nothing that grows with the array. Use one Search per thread.
    """

    def __init__(self, motion: MotionModel, rows: int, columns: int) -> None:
        self.motion = motion
        self.rows, self.columns = rows, columns
        self.headings = len(motion.headings)
        self.channels = len(motion.channel_headings)
        if self.headings & (self.headings - 1):
            raise IrlNavError(f"{self.headings} headings: a motion model needs a power of two.")
        self.expanded = 0
        """How many states the last search closed."""
        self._lay_out_primitives()
        self._lay_out_relaxation()
        states = rows * columns * self.headings
        self._shape = rows, columns, self.headings.bit_length() - 1, self.channels
        # Moves along the axes have a good bound that needs no search of its own.
        self._axes = np.zeros(columns), np.zeros(rows)
        self._lows = np.empty(columns * self.channels, np.int32)
        self._bound = np.empty(0 if self._along_axes else rows * columns)
        self._terminal_costs = np.empty_like(self._bound)
        self._cost_to_go = np.empty(states)
        self._choice = np.empty(states, np.int8)
        self._marks = np.empty(states, np.uint8)
        # Room for one entry for each edge and each seed; only the pages in use are ever touched.
        self._heap = np.empty(states * (max(len(motion.controls), 8) + 1) + 2, np.int64)

    def _lay_out_primitives(self) -> None:
        shape = (self.headings, len(self.motion.controls))
        self._jumps = np.empty(shape, np.int64)
        self._spans = np.empty((*shape, 2), np.int64)
        offsets: list[int] = []
        weights: list[float] = []
        arrivals = []
        for heading, row in enumerate(self.motion.primitives):
            for control, move in enumerate(row):
                span = len(offsets), len(offsets) + len(move.terms)
                offsets += [
                    (t.dy * self.columns + t.dx) * self.channels + t.channel for t in move.terms
                ]
                weights += [term.weight for term in move.terms]
                self._spans[heading, control] = span
                self._jumps[heading, control] = (
                    self.number(move.dx, move.dy, move.heading) - heading
                )
                arrivals.append((move.heading, move.dx, move.dy, heading, control, *span))
        steps = np.array([[(move.dx, move.dy) for move in row] for row in self.motion.primitives])
        self._departures = np.dstack([steps, self._jumps, self._spans])
        table = np.array(sorted(arrivals))
        self._arrivals: tuple[Any, Array | None] = (
            np.ascontiguousarray(table[:, 1:]),
            np.searchsorted(table[:, 0], np.arange(self.headings + 1)),
        )
        if self.headings == 1 and len(offsets) == len(arrivals):  # see `backward_search`
            self._arrivals = tuple(map(tuple, table[:, 1:].tolist())), None
        self._offsets, self._weights = np.array(offsets), np.array(weights)

    def _lay_out_relaxation(self) -> None:
        least: dict[tuple[int, int], dict[int, float]] = {move: {} for move in NEIGHBOURS}
        for term in (t for row in self.motion.primitives for move in row for t in move.terms):
            if term.step:
                weights = least[term.step]
                weights[term.channel] = min(term.weight, weights.get(term.channel, math.inf))
        ends = np.cumsum([0, *map(len, least.values())])
        self._steps = np.column_stack([NEIGHBOURS, ends[:-1], ends[1:]])
        step_channels = [entry for weights in least.values() for entry in weights.items()]
        self._step_channels = (
            np.array([c for c, _ in step_channels]),
            np.array([w for _, w in step_channels], float),
        )
        self._along_axes = all(move in GRID_MOVES for move, weights in least.items() if weights)
        self._least_weight = min(w for weights in least.values() for w in weights.values())

    def number(self, column: Array | int, row: Array | int, heading: Array | int = 0) -> Array:
        """The numbers by which `solve` knows these states."""
        return np.asarray((row * self.columns + column) * self.headings + heading)

    def state(self, number: int) -> State:
        cell, heading = divmod(int(number), self.headings)
        return State(cell % self.columns, cell // self.columns, heading)

    def solve(
        self,
        cost: Array,
        start: State,
        seeds: Array,
        seed_costs: Array,
        slack: float = math.inf,
        exhaust: bool = False,
    ) -> Array:
        """Q [controls]: the cost of each control at `start`, plus the least cost from there on.

        `cost` is [rows, columns, channels], positive, and infinite where blocked. A path ends at
        one of the states `seeds` and pays that seed's cost. Q is infinite where there is no path,
        and may be so for a control that is more than `slack` worse than the best. A slack of 0
        asks for one best path only. With `exhaust`, `cost_to_go` covers all paths within the slack.
        """
        if cost.shape != (self.rows, self.columns, self.channels):
            expected = (self.rows, self.columns, self.channels)
            raise IrlNavError(f"the cost has shape {cost.shape}; the search needs {expected}.")
        if not (0 <= start.column < self.columns and 0 <= start.row < self.rows):
            raise IrlNavError(f"the start {start} lies outside the cost map.")
        seeds = np.asarray(seeds, np.int64)
        seed_costs = np.asarray(seed_costs, np.float64)
        if not kernels.seeds_fit(seeds, seed_costs, len(self._marks)):
            raise IrlNavError(
                "each seed must lie inside the cost map and have a cost of 0 or more."
            )
        flat = np.ascontiguousarray(cost, np.float32).reshape(-1)
        if not kernels.least_cost(flat) > 0:
            raise IrlNavError("the cost map holds a value that is NaN, zero or negative.")
        cell = int(start.row * self.columns + start.column)
        self._start = cell * self.headings + int(start.heading)
        terms = self._offsets, self._weights
        first_moves = kernels.first_moves(
            flat, self._shape, self._start, self._departures[start.heading], *terms
        )
        if len(self._bound):
            kernels.relaxed_bound(
                self._bound, self._heap, flat, self._shape, cell,
                self._steps, self._step_channels, seeds, seed_costs, self._terminal_costs,
            )  # fmt: skip
        else:
            weight = self._least_weight * (1 + TIE_BREAK * (slack == 0))
            kernels.axis_bounds(
                self._axes, self._lows, flat, self._shape, *divmod(cell, self.columns)[::-1], weight
            )
        q, self.expanded = kernels.backward_search(
            flat,
            self._shape,
            *self._arrivals,
            *terms,
            seeds,
            seed_costs,
            *first_moves,
            float(slack),
            exhaust,
            self._axes,
            self._bound if len(self._bound) else None,
            self._cost_to_go,
            self._choice,
            self._marks,
            self._heap,
        )
        return q

    def cost_to_go(self) -> Array:
        """[states], as of the last search. It is infinite for a state that was not closed."""
        return np.where(self._marks & kernels.CLOSED, self._cost_to_go, np.inf)

    def route(self, control: int) -> Route:
        """The last search's best path among those that start with a control whose Q is finite."""
        states, controls = kernels.trace(self._start, int(control), self._choice, self._jumps)
        return self.follow(states, controls)

    def follow(self, states: Array, controls: Array) -> Route:
        terms = kernels.path_terms(
            states, controls, self._spans, self._offsets, self._weights, self.channels
        )
        return Route(states, controls, *terms)

    def curve(self, route: Route) -> tuple[Array, Array]:
        """The route as fractional cells [m, 2], and the index among them of each of its states."""
        cells, headings = np.divmod(route.states, self.headings)
        rows, columns = np.divmod(cells, self.columns)
        moves = zip(headings.tolist(), route.controls.tolist(), strict=False)
        pieces = [self.motion.primitives[heading][control].curve for heading, control in moves]
        pieces.insert(0, np.zeros((1, 2)))
        lengths = [len(piece) for piece in pieces]
        starts = np.repeat(np.maximum(np.arange(len(pieces)) - 1, 0), lengths)
        points = np.concatenate(pieces) + np.column_stack([columns, rows])[starts]
        return points + 0.5, np.cumsum(lengths) - 1
