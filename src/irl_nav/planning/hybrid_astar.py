"""Hybrid A* over short arcs, forward and in reverse, from the vehicle's exact pose.

The lattice's primitives are too long, and its states too coarse, to turn a car between two kerbs.
Here a node keeps its exact pose, the rear axle rolls along each arc, and the whole
body is tested. Lengths are in cells, and positions are those of the body's centre.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array
from irl_nav.safety.footprint import gap
from irl_nav.safety.space import Space
from irl_nav.search.motion import LATTICE_HEADINGS

STEP_CELLS = 1.5
YAW_BINS = 36
MOST_NODES = 150_000
GREED = 1.5
"""Weight of the heuristic. Above 1 it trades the very best path for time."""
WAY_OUT_STEPS = 3
"""A vehicle that starts inside a margin has this many steps to leave it, and never goes deeper."""
GOAL_RAD = 0.3
CHANNELS = np.cos(np.radians(np.arange(360) + 0.5)[:, None] - LATTICE_HEADINGS).argmax(axis=1)
"""The cost channel of each whole degree of yaw."""
UNSEEN, FREE, KEEP_OUT = int(Space.UNSEEN), int(Space.FREE), int(Space.KEEP_OUT)
NEVER = 1_000_000


class Body(NamedTuple):
    half: tuple[float, float]
    """Half the length and width of the body with its margin."""
    rear_axle: float
    """How far the axle lies behind the centre."""
    curvature: float


class Prices(NamedTuple):
    cell: float
    """About the least that a cell costs."""
    most: float
    """The learned cost is cut off here: nobody demonstrated standing across the street."""
    reverse_factor: float
    blind_factor: float
    """For steering on unseen ground, where there always seems to be room."""
    gear_change: float
    steering_change: float
    turning: float
    """For each radian."""
    reverse_exit: float


@njit(cache=True, nogil=True)
def violations(
    costs: Array, space: Array, half: tuple[float, float], pose: Array, gear: int
) -> int:
    """How many hazards the body is over, and one more if the safety layer blocks the pose. In
    reverse its rear half may be over no unseen ground at all."""
    x, y, yaw = pose[0], pose[1], pose[2]
    rows, columns = space.shape
    cos, sin = math.cos(yaw), math.sin(yaw)
    reach_x = half[0] * abs(cos) + half[1] * abs(sin)
    reach_y = half[0] * abs(sin) + half[1] * abs(cos)
    if not (reach_x <= x < columns - reach_x and reach_y <= y < rows - reach_y):
        return NEVER
    count = int(costs[int(y), int(x), _channel(yaw)] == np.inf)
    for row in range(int(y - reach_y), int(y + reach_y) + 1):
        for column in range(int(x - reach_x), int(x + reach_x) + 1):
            kind, dx, dy = space[row, column], column + 0.5 - x, row + 0.5 - y
            if kind != FREE and gap(dx, dy, cos, sin, half) < 0.5:
                if kind == UNSEEN and gear < 0 and dx * cos + dy * sin < 0:
                    return NEVER
                count += kind >= KEEP_OUT
    return count


@njit(cache=True, nogil=True, inline="always")
def _channel(yaw: float) -> int:
    return int(CHANNELS[math.floor(math.degrees(yaw)) % 360])


@njit(cache=True, nogil=True, inline="always")
def roll(x: float, y: float, yaw: float, run: float, turn: float, rear: float) -> tuple[float, ...]:
    """The pose after the rear axle has rolled `run` along an arc that turns by `turn`."""
    after, middle = yaw + turn, yaw + turn / 2
    return (
        x + run * math.cos(middle) + rear * (math.cos(after) - math.cos(yaw)),
        y + run * math.sin(middle) + rear * (math.sin(after) - math.sin(yaw)),
        after,
    )


@njit(cache=True, nogil=True)
def _heuristic(passable: Array, ends: Array, cell_cost: float) -> Array:
    """Dijkstra's search over cells alone, from the ends."""
    rows, columns = passable.shape
    to_go = np.where(passable, ends, np.inf)
    heap = [(cost, cell) for cell, cost in enumerate(to_go.ravel()) if cost < np.inf]
    heapq.heapify(heap)
    while heap:
        so_far, cell = heapq.heappop(heap)
        row, column = divmod(cell, columns)
        if so_far <= to_go[row, column]:
            for y in range(max(row - 1, 0), min(row + 2, rows)):
                for x in range(max(column - 1, 0), min(column + 2, columns)):
                    total = so_far + cell_cost * math.hypot(x - column, y - row)
                    if passable[y, x] and total < to_go[y, x]:
                        to_go[y, x] = total
                        heapq.heappush(heap, (total, y * columns + x))
    return to_go


@njit(cache=True, nogil=True)
def search(
    costs: Array,
    space: Array,
    passable: Array,
    terminals: Array,
    goal: Array,
    start: Array,
    reverse_first: bool,
    body: Body,
    prices: Prices,
) -> Array:
    """The best way to a terminal state or the goal, as [n, 5]: x, y, yaw, the gear and curvature of
    the arc that ends there. Empty if there is none.

    `terminals` [rows, columns, 16] is the cost of ending at each lattice state. `goal` is x, y,
    yaw (NaN: any) and a radius (0: no goal). `passable` holds the cells that the centre may be in.
    """
    rows, columns = space.shape
    ends = np.empty((rows, columns))
    for row in range(rows):
        for column in range(columns):
            at_goal = math.hypot(column + 0.5 - goal[0], row + 0.5 - goal[1]) < goal[3]
            ends[row, column] = 0.0 if at_goal else terminals[row, column].min()
    to_go = _heuristic(passable, ends, GREED * prices.cell)
    best = np.full((rows, columns, YAW_BINS, 2), np.inf, np.float32)
    # x, y, yaw, gear, curvature, cost so far, parent, violations, steps
    nodes = np.zeros((MOST_NODES, 9))
    nodes[0, :3], nodes[0, 7] = start, violations(costs, space, body.half, start, 1)
    heap, count, last, least = [(0.0, 0)], 1, -1, np.inf
    while heap and count < MOST_NODES - 6:
        priority, parent = heapq.heappop(heap)
        if priority >= least:
            break
        x, y, yaw, last_gear, last_curvature, so_far, _, allowed, steps = nodes[parent]
        for move in range(3 if parent == 0 and reverse_first else 0, 6):
            gear, curvature = 1 - move // 3 * 2, (move % 3 - 1) * body.curvature
            run, node = gear * STEP_CELLS, nodes[count]
            node[0], node[1], node[2] = roll(x, y, yaw, run, run * curvature, body.rear_axle)
            if not (0 <= node[0] < columns and 0 <= node[1] < rows):
                continue
            row, column, channel = int(node[1]), int(node[0]), _channel(node[2])
            step = STEP_CELLS * min(costs[row, column, channel], prices.most)
            step *= prices.reverse_factor if gear < 0 else 1.0
            step *= prices.blind_factor if curvature and space[row, column] == UNSEEN else 1.0
            step += prices.turning * STEP_CELLS * abs(curvature)
            if gear * last_gear < 0:
                step += prices.gear_change
            elif curvature != last_curvature:
                step += prices.steering_change
            total, turn = so_far + step, math.floor(node[2] / math.tau * YAW_BINS) % YAW_BINS
            if total >= best[row, column, turn, move // 3] or to_go[row, column] == np.inf:
                continue
            found = violations(costs, space, body.half, node, gear)
            if found > (allowed if steps + 1 < WAY_OUT_STEPS else 0):
                continue
            best[row, column, turn, move // 3] = total
            node[3], node[4], node[5], node[6] = gear, curvature, total, parent
            node[7], node[8] = found, steps + 1
            end = terminals[row, column, channel]
            if gear < 0:
                end = terminals[row, column, (channel + 8) % 16] + prices.reverse_exit
            apart = math.hypot(node[0] - goal[0], node[1] - goal[1])
            if apart < goal[3] and not math.cos(node[2] - goal[2]) < math.cos(GOAL_RAD):
                end = 0.0
            if total + end < least:
                last, least = count, total + end
            heapq.heappush(heap, (total + to_go[row, column], count))
            count += 1
    path = np.empty((int(nodes[last, 8]) + 1 if last >= 0 else 0, 5))
    for index in range(len(path) - 1, -1, -1):
        path[index], last = nodes[last, :5], int(nodes[last, 6])
    return path
