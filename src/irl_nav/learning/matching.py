"""Turns a demonstrated path into controls: the same search, with closeness to the path as cost."""

import math

import numpy as np
from numba import njit

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.routing.horizon import TerminalStates
from irl_nav.search.astar import Route, Search, State

CORRIDOR_CELLS = 4
STEP_COST = 0.3
"""Beside the squared distance in cells; it keeps the match from hopping between two rows."""
HEADING_ERROR_COST = 0.3
TURN_COST = 0.3


class Corridor:
    """The cells near a path [n, 2], given in fractional cells of an array of this shape."""

    def __init__(self, path: Array, shape: tuple[int, int]) -> None:
        fine = paths.resample(path, 0.25)
        self.distance, nearest = _stamp(fine, *shape)
        """To the path, in cells; infinite outside the corridor."""
        # A path that was made on the grid is its own match. A corridor would offer short cuts
        # through the thin walls that it doubles back around.
        on_grid = (
            np.allclose(path % 1, 0.5) and (np.abs(np.diff(path, axis=0)).sum(axis=1) < 1.5).all()
        )
        self._inside = self.distance < (0.2 if on_grid else np.inf)
        self.headings = paths.headings(fine)[nearest]
        """The path's heading where it is nearest, within the corridor."""

    def match(self, search: Search, start: State, terminals: TerminalStates) -> Route | None:
        """The sequence of primitives that keeps closest to the path; None if none stays near."""
        heading_error = 1 - np.cos(
            search.motion.channel_headings - self.headings[self._inside, None]
        )
        along = (
            STEP_COST + self.distance[self._inside, None] ** 2 + HEADING_ERROR_COST * heading_error
        )
        cost = np.full((*self.distance.shape, search.channels), np.inf, np.float32)
        cost[self._inside] = np.where(np.isnan(along), TURN_COST, along)
        ends = self.distance.ravel()[terminals.states // search.headings]
        near = self._inside.ravel()[terminals.states // search.headings]
        q = search.solve(
            cost, start, terminals.states[near], (terminals.fixed + ends**2)[near], slack=0.0
        )
        return search.route(int(q.argmin())) if np.isfinite(q).any() else None


@njit(cache=True, nogil=True)
def _stamp(points: Array, rows: int, columns: int) -> tuple[Array, Array]:
    distance = np.full((rows, columns), np.inf)
    nearest = np.zeros((rows, columns), np.int64)
    reach = CORRIDOR_CELLS
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        for row in range(max(0, int(y) - reach), min(rows, int(y) + reach + 1)):
            for column in range(max(0, int(x) - reach), min(columns, int(x) + reach + 1)):
                apart = math.sqrt((column + 0.5 - x) ** 2 + (row + 0.5 - y) ** 2)
                if apart <= reach and apart < distance[row, column]:
                    distance[row, column], nearest[row, column] = apart, i
    return distance, nearest
