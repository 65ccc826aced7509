"""A coarse cost-to-go over everything seen so far.

Each coarse cell keeps the learned cost of leaving it in each of eight directions. Where the seen
ends, the way on is taken to be open, at the horizon's own estimate. Dijkstra's search carries
those estimates back through the seen streets:

    V(state) = min over the frontier of (learned cost of the way there + estimate from there)

So V equals the estimate on new ground, and exceeds it in a dead end or on a loop.
"""

import heapq
import math
from collections.abc import Callable, Sequence

import numpy as np
from numba import njit
from scipy import ndimage
from scipy.spatial import cKDTree

from irl_nav.geometry.grid import BLOCK, Box, Grid
from irl_nav.geometry.pose import Array, Goal, Pose, wrap

MOVES = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])
HEADINGS = np.arange(8) * math.pi / 4
REACH_CELLS = 320
"""The memory spans this many coarse cells to each side, and scrolls with the vehicle."""
MOST_CELLS = 8000
"""The search takes in this many cells, the nearest by road. The frontier is where they end."""
NEAR_CELLS = 4
"""What lies this close counts as known even if unseen, or the blind zone would be a frontier."""
CLOSE_CELLS, CLOSE_LOOKS = 7, 2 * BLOCK**2
"""A view from this close counts for so much more that no farther one replaces it. From afar the
map may have let an obstacle fade."""
FEWER_LOOKS = 0.75
"""A view replaces the remembered one unless it saw less than this share as much of the cell."""
TRAIL_CELLS, STREET_CELLS, PASSED_CELLS = 2, 4, 10
LAP_COST = 2.0
"""A street costs this much more, as a share, for each time that it was driven the same way to the
same goal. Else a way on that only seems open could draw the vehicle around a block for ever."""
Estimate = Callable[[Array, Array], Array]
"""From positions [n, 2] and headings [n] to the estimated cost of the way left."""


class Memory:
    def __init__(self, resolution_m: float, least_cost: float, turn_around_cost: float) -> None:
        """`resolution_m` is the cost map's. `least_cost` is the estimate's own cost of a fine
        cell: known ground is never cheaper, or it would always seem better to go back."""
        self.cell_m = BLOCK * resolution_m
        self._least_cost, self._turn_around_cost = least_cost, turn_around_cost
        self.forget()

    def forget(self) -> None:
        self._costs = Grid(np.zeros((0, 0, 8), np.float32), 0, 0, self.cell_m)
        self._looks = self._costs.with_values(np.zeros((0, 0), np.uint8))
        """0: unknown. Else 1 more than the count of fine cells that were seen, plus CLOSE_LOOKS."""
        self._numbers = self._costs.with_values(np.zeros((0, 0), np.int32))
        """Each cell's row in the last solution; -1 if it has none."""
        self._to_go = self._detours = np.empty((0, 8))
        self._at_frontier, self._reached = np.empty(0, bool), cKDTree(np.empty((0, 2)))

    def record(self, costs: Grid, seen: Array, pose: Pose) -> None:
        """`costs` is block-aligned, and its first 16 channels are the lattice's headings."""
        box = Box(*(cells // BLOCK for cells in costs.box))
        if box.overlap(self._costs.box.grown(-REACH_CELLS // 2)) != box:
            around = box.grown(REACH_CELLS)
            self._costs, self._looks = self._costs.cropped(around), self._looks.cropped(around)
        looks = seen.reshape(box.rows, BLOCK, box.columns, BLOCK).sum(axis=(1, 3))
        known = ndimage.minimum_filter(ndimage.maximum_filter(looks >= BLOCK, 3), 3)
        rows, columns = np.ogrid[
            box.row : box.row + box.rows, box.column : box.column + box.columns
        ]
        x, y = pose.x / self.cell_m - 0.5, pose.y / self.cell_m - 0.5
        apart = np.hypot(columns - x, rows - y)
        known |= apart <= NEAR_CELLS
        looks += CLOSE_LOOKS * (apart <= CLOSE_CELLS)
        window = box.within(self._costs.box)
        fresh = known & (looks + 1 >= FEWER_LOOKS * self._looks.values[window])
        values = np.ascontiguousarray(costs.values, np.float32)
        self._costs.values[window][fresh] = _coarsen(values, np.argwhere(fresh), self._least_cost)
        self._looks.values[window][fresh] = looks[fresh] + 1

    def open_moves(self) -> Grid:
        """[rows, columns, 8], over all that is known: whether each move is not known to be shut."""
        box = Box.covering(np.argwhere(self._looks.values)[:, ::-1] + self._looks.box[:2])
        costs = self._costs.cropped(box)
        return costs.with_values(np.isfinite(costs.values))

    def solve(self, pose: Pose, goal: Goal, estimate: Estimate, trail: Sequence[Pose] = ()) -> None:
        """The cost-to-go of the known cells that the vehicle can get to. `trail` is the way that
        it has come toward this goal, with a pose about every TRAIL_CELLS."""
        costs = self._costs
        self._numbers = costs.with_values(np.full(costs.values.shape[:2], -1, np.int32))
        start = costs.cell_of(pose.x, pose.y)
        cells, neighbours = _flood(costs.values, self._looks.values, self._numbers.values, *start)
        steps, xy = costs.values[tuple(cells.T)], costs.to_world(cells[:, ::-1] + 0.5)
        steps = steps * (1 + LAP_COST * self._laps(trail, len(cells))).astype(np.float32)
        estimates = np.zeros(steps.shape)
        frontier = (neighbours < 0) & np.isfinite(steps)
        wanted = frontier | (np.abs(xy - pose[:2]).max(axis=1) < 32 * self.cell_m)[:, None]
        index, heading = np.nonzero(wanted)
        estimates[wanted] = estimate(xy[index], HEADINGS[heading])
        ends = np.where(frontier, estimates + self._doubt(trail, xy, frontier)[:, None], np.inf)
        arrives = np.ones(8, bool) if goal.yaw is None else np.abs(wrap(HEADINGS - goal.yaw)) < 0.6
        ends[np.ix_(np.hypot(*(xy - goal[:2]).T) < 1.5 * self.cell_m, arrives)] = 0
        self._to_go = _dijkstra(steps, neighbours, ends, self._turn_around_cost / 4)
        self._detours = np.where(wanted, self._to_go - estimates, 0)
        self._at_frontier = frontier.any(axis=1)
        self._reached = cKDTree(xy, balanced_tree=False)

    def _doubt(self, trail: Sequence[Pose], xy: Array, frontier: Array) -> Array:
        """[cells]: what a frontier cell costs extra if the vehicle has passed it by. Most such
        cells are no side street, but the far side of a wide one, whose kerb was out of sight."""
        doubt, cells = np.zeros(len(xy)), np.flatnonzero(frontier.any(axis=1))
        apart_m = cKDTree(np.reshape(trail, (-1, 3))[:, :2]).query(xy[cells])[0]
        doubt[cells[apart_m < PASSED_CELLS * self.cell_m]] = self._turn_around_cost
        return doubt

    def _laps(self, trail: Sequence[Pose], count: int) -> Array:
        """[count, 8]: about how often the trail has passed each numbered cell in each direction."""
        poses = np.reshape(trail, (-1, 3))
        span = np.arange(-STREET_CELLS, STREET_CELLS + 1)
        columns, rows = np.floor(self._numbers.to_cells(poses[:, :2])).astype(int).T
        last_row, last_column = np.array(self._numbers.values.shape) - 1
        rows, columns = rows[:, None, None] + span[:, None], columns[:, None, None] + span
        numbers = self._numbers.values[rows.clip(0, last_row), columns.clip(0, last_column)]
        moves = np.rint(poses[:, 2] / (math.pi / 4)).astype(int)[:, None, None] % 8
        states = (8 * numbers + moves)[numbers >= 0]
        passes = np.bincount(states, minlength=8 * count).reshape(-1, 8)
        either_side = np.roll(passes, 1, axis=1) + np.roll(passes, -1, axis=1)
        return np.asarray((passes + either_side) * TRAIL_CELLS / len(span))

    def detours(self, xy: Array, headings: Array) -> Array:
        """How much more than the estimate the way on costs from each pose. It is 0 on new ground,
        and infinite where every way on has been tried.

        A pose beside a known street pays as that street does. The fine map may have forgotten the
        kerb, and the ground behind it would else seem new. But if that street has no way out,
        the coarse grid may have missed a gap, and the fine map decides.
        """
        detours = self._look_up(self._detours, xy, headings, np.nan)
        beyond = np.flatnonzero(np.isnan(detours))
        if len(beyond) and self._reached.n:
            nearest = self._reached.query(xy[beyond])[1]
            beside = self._look_up(self._detours, self._reached.data[nearest], headings[beyond])
            detours[beyond] = np.where(self._at_frontier[nearest] | np.isinf(beside), 0, beside)
        return np.where(np.isnan(detours), 0, detours)

    def cost_to_go(self, pose: Pose) -> float:
        """Infinite on new ground."""
        return float(self._look_up(self._to_go, np.array([pose[:2]]), np.array([pose.yaw]))[0])

    def _look_up(self, table: Array, xy: Array, headings: Array, unknown: float = np.inf) -> Array:
        cells = np.floor(self._numbers.to_cells(xy)).astype(np.int64)
        return _least_nearby(table, self._numbers.values, cells, headings / (math.pi / 4), unknown)


@njit(cache=True, nogil=True)
def _coarsen(costs: Array, cells: Array, least_cost: float) -> Array:
    """[cells, 8]: the cheapest straight line of fine cells from the middle of each coarse cell
    (row, column) to its neighbour's. Lines meet end to end, so no thin wall falls between two."""
    steps = np.full((len(cells), 8), np.inf, np.float32)
    for i in range(len(cells)):
        for move in range(8):
            dx, dy = MOVES[move]
            for line in range(BLOCK):
                x = line if dx == 0 else 1 + (line & 1 if dy else dx < 0)
                y = line if dy == 0 else 1 + (line >> 1 if dx else dy < 0)
                total = 0.0
                for k in range(BLOCK + 1):
                    row = min(max(cells[i, 0] * BLOCK + y + k * dy, 0), costs.shape[0] - 1)
                    column = min(max(cells[i, 1] * BLOCK + x + k * dx, 0), costs.shape[1] - 1)
                    cell = costs[row, column]
                    cheapest = min(cell[(2 * move - 1) % 16], cell[2 * move], cell[2 * move + 1])
                    total += max(cheapest, least_cost)
                length = BLOCK * math.hypot(dx, dy)
                steps[i, move] = min(steps[i, move], total / (BLOCK + 1) * length)
    return steps


@njit(cache=True, nogil=True)
def _flood(
    costs: Array, looks: Array, numbers: Array, row: int, column: int
) -> tuple[Array, Array]:
    """Numbers the known cells that connect to the start. Returns each one's (row, column), and
    the numbers of its eight neighbours, with -1 for those outside the flood."""
    cells = np.empty((MOST_CELLS, 2), np.int64)
    neighbours = np.full((MOST_CELLS, 8), -1)
    cells[0], numbers[row, column], count, done = (row, column), 0, 1, 0
    while done < count:
        row, column = cells[done]
        for move in range(8):
            y, x = row + MOVES[move, 1], column + MOVES[move, 0]
            inside = 0 <= y < looks.shape[0] and 0 <= x < looks.shape[1]
            if inside and looks[y, x] and costs[row, column, move] < np.inf:
                if numbers[y, x] < 0 and count < MOST_CELLS:
                    cells[count], numbers[y, x], count = (y, x), count, count + 1
                neighbours[done, move] = numbers[y, x]
        done += 1
    return cells[:count], neighbours[:count]


@njit(cache=True, nogil=True)
def _dijkstra(steps: Array, neighbours: Array, ends: Array, spin_cost: float) -> Array:
    """[cells, 8]: the least cost to one of the finite `ends`. A state moves a cell on, turns by
    an eighth over two cells, or pays `spin_cost` to turn by an eighth where it is."""
    behind = np.full(neighbours.shape, -1)
    for cell in range(len(steps)):
        for move in range(8):
            if neighbours[cell, move] >= 0:
                behind[neighbours[cell, move], move] = cell
    to_go = ends.copy()
    heap = [(cost, state) for state, cost in enumerate(ends.ravel()) if cost < np.inf]
    heapq.heapify(heap)
    while heap:
        so_far, state = heapq.heappop(heap)
        cell, move = state >> 3, state & 7
        if so_far > to_go[cell, move]:
            continue
        middle = behind[cell, move]
        for option in range(5):
            before = (move + (0, 1, 7, 1, 7)[option]) & 7
            if option > 2:
                source, total = cell, so_far + spin_cost
            elif middle < 0:
                continue
            else:
                source, total = middle, so_far + steps[middle, move]
                if option:
                    source = behind[middle, before]
                    total += steps[source, before]
            if source >= 0 and total < to_go[source, before]:
                to_go[source, before] = total
                heapq.heappush(heap, (total, source << 3 | before))
    return to_go


@njit(cache=True, nogil=True)
def _least_nearby(
    table: Array, numbers: Array, cells: Array, moves: Array, unknown: float
) -> Array:
    """The least entry among the 3 x 3 cells and the two directions around each pose. That hides
    the coarse grid, so the fine cost alone chooses the lane."""
    least = np.full(len(cells), unknown)
    for i in range(len(cells)):
        x, y = cells[i]
        if 0 < y < numbers.shape[0] - 1 and 0 < x < numbers.shape[1] - 1 and numbers[y, x] >= 0:
            low, least[i] = math.floor(moves[i]), np.inf
            for row in range(y - 1, y + 2):
                for column in range(x - 1, x + 2):
                    number = numbers[row, column]
                    if number >= 0:
                        least[i] = min(least[i], table[number, low & 7], table[number, low + 1 & 7])
    return least
