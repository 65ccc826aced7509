"""The way on for a vehicle that is not kept to streets.

`MemoryGuide` takes the way from where the seen ends to be a straight line. In open ground that
line often leads back through a wall that has been seen, and the vehicle would search ever wider
arcs before it. So here the search goes on through the unseen, which is taken to be free.
"""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from irl_nav.geometry.grid import BLOCK, Box, Grid
from irl_nav.geometry.pose import Array, Goal, Pose
from irl_nav.routing.guide import NOISE_CELLS, MemoryGuide
from irl_nav.routing.memory import MOVES

REACH_CELLS, AROUND_CELLS = 150, 4
"""Of the memory's: how far the search reaches from the vehicle, and beyond what is known."""
AT_GOAL_CELLS, WAY_ROUND_GAIN = 1.5, 3.0
"""On the way round, progress must outweigh unseen ground and turning."""


class OpenGroundGuide(MemoryGuide):
    _detours: Grid | None = None
    """What the known walls add to the way from each cell. None while they are not in the way."""
    _is_shut_in = False
    """Whether they surround the goal."""

    def forget(self) -> None:
        """A vehicle that has been all round its goal would only go round again."""
        if not self._is_shut_in:
            super().forget()

    def _solve(self, pose: Pose, goal: Goal) -> None:
        is_open, cell_m = self.memory.open_moves(), self.memory.cell_m
        ends = np.array([pose[:2], goal[:2]]) / cell_m
        corners = np.array(is_open.box[:2]) + np.array([(0, 0), is_open.box[2:]])
        box = Box.covering(np.vstack([ends, corners])).grown(AROUND_CELLS)
        box = box.overlap(Box.around(pose.x / cell_m, pose.y / cell_m, REACH_CELLS))
        is_open = is_open.cropped(box, True)
        offsets = np.abs(is_open.centres(*box.within(box)) - goal[:2]) / cell_m
        free = offsets.max(axis=2) + (math.sqrt(2) - 1) * offsets.min(axis=2)
        is_edge = np.pad(np.zeros(np.subtract(free.shape, 2), bool), 1, constant_values=True)
        is_end = free < AT_GOAL_CELLS if is_open.contains(*goal[:2]) else is_edge
        detours = ndimage.minimum_filter(_to_go(is_open.values, is_end, free) - free, 3)
        own = BLOCK * detours[is_open.cell_of(pose.x, pose.y)]
        has_room = is_open.values[is_end].any()
        self._is_shut_in = has_room and bool(np.isinf(detours[is_edge]).all() and np.isinf(own))
        is_walled = self._is_shut_in or NOISE_CELLS < own < math.inf
        self._detours = is_open.with_values(detours) if is_walled else None

    def detours(self, poses: Array) -> Array:
        """Behind a wall, the way round takes the place of the learned estimate. That would
        else draw the vehicle back to the wall's middle."""
        if self._detours is None or self._solved is None:
            return np.zeros(len(poses))
        goal, xy = self._solved[1], poses[:, :2]
        offsets = np.abs(xy - goal[:2]) / self._resolution_m
        cells = offsets.max(axis=1) + (math.sqrt(2) - 1) * offsets.min(axis=1)
        cells += BLOCK * self._detours.values[self._detours.nearest_cells(xy)]
        return np.asarray(
            WAY_ROUND_GAIN * self.cell_cost * cells - self.estimate(goal, xy, poses[:, 2])
        )

    @property
    def knows_a_way_round(self) -> bool:
        return self._detours is not None

    def u_turn_costs(self, pose: Pose, goal: Goal, poses: Array) -> Array:
        return np.zeros(len(poses))

    def prefers_back(self, pose: Pose, terminal_pose: Array, goal: Goal) -> bool:
        return False


def _to_go(is_open: Array, is_end: Array, left: Array) -> Array:
    """[rows, columns]: the shortest way to one of the ends, plus what is `left` from there.
    `is_open` [rows, columns, 8] is for each of the MOVES."""
    numbers = np.pad(np.arange(left.size).reshape(left.shape), 1, constant_values=-1)
    edges = [(np.full(is_end.sum(), left.size), np.flatnonzero(is_end), left[is_end] + 1e-6)]
    for move, (dx, dy) in enumerate(MOVES.tolist()):
        there = np.roll(numbers, (-dy, -dx), (0, 1))[1:-1, 1:-1]
        goes = is_open[..., move] & (there >= 0) & is_open[..., (move + 4) % 8].ravel()[there]
        edges.append((there[goes], np.flatnonzero(goes), np.full(goes.sum(), math.hypot(dx, dy))))
    sources, targets, lengths = map(np.concatenate, zip(*edges, strict=True))
    graph = sparse.csr_matrix((lengths, (sources, targets)), (left.size + 1,) * 2)
    return np.asarray(dijkstra(graph, indices=left.size)[:-1].reshape(left.shape))
