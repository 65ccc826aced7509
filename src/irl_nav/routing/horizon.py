"""Where a search ends: at the goal when it is near, else on a ring at the horizon.

From the ring on, the cost-to-go is a learned, positive sum of a few measures of the way that is
left. It is trained through the planner with the rest, and learns such things as that streets
tend to run parallel to the goal's.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Goal, Pose, wrap
from irl_nav.search.astar import Search, State
from irl_nav.search.course import Course

MEASURES = ("straight line", "along", "across", "past the goal", "turn now", "turn at the goal")
RING_CELLS = 2.5
"""Thick enough that no straight primitive steps over the ring."""
FARTHEST_CELLS = 400.0
"""A goal beyond this counts as being this far, in the same direction."""
CELLS_PER_RADIAN = 10.0
GOAL_RADIUS_CELLS = 1.6
GOAL_HEADING_RAD = 0.5
MISS_COST = 6.0
"""Paid for each cell, and each radian, by which a path's end misses the goal."""


@dataclass(frozen=True)
class TerminalStates:
    """The states at which a path may end, and what ending there costs."""

    states: Array
    fixed: Array
    measures: Array
    """[states, 2 * len(MEASURES)]: one set of weights for goals with a heading, one for others."""
    at_goal: bool

    def costs(self, weights: Array) -> Array:
        return self.fixed + self.measures @ weights


def planning_box(pose: Pose, horizon_m: float, resolution_m: float) -> Box:
    return Box.around(pose.x / resolution_m, pose.y / resolution_m, horizon_m / resolution_m)


def find_terminals(
    search: Search,
    frame: Grid,
    centre: State,
    goal: Goal,
    horizon_m: float,
    course: Course | None = None,
) -> TerminalStates:
    """The terminal states of a search over `frame`'s cells, for a vehicle at `centre`."""
    target = frame.to_cells(np.array(goal[:2])) - 0.5
    yaw = goal.yaw if search.motion.has_heading else None
    radius = horizon_m / frame.resolution_m - 1
    offset = target - centre[:2]
    apart = math.hypot(*offset)
    if apart <= radius - GOAL_RADIUS_CELLS:
        return goal_terminals(search, target, yaw)
    return horizon_terminals(search, frame, centre, goal, horizon_m, course)


def horizon_terminals(
    search: Search,
    frame: Grid,
    centre: State,
    goal: Goal,
    horizon_m: float,
    course: Course | None = None,
) -> TerminalStates:
    """The terminal states at the horizon, wherever the goal is.

    States with no heading pay "turn now" for their bearing's angle from the `course`, if given.
    """
    motion = search.motion
    offset = frame.to_cells(np.array(goal[:2])) - 0.5 - centre[:2]
    dx, dy, heading = _ring_around(search, centre, horizon_m / frame.resolution_m)
    to_goal = offset * (FARTHEST_CELLS / max(math.hypot(*offset), FARTHEST_CELLS))
    measures = measure_way(
        to_goal - np.column_stack([dx, dy]),
        motion.headings[heading] if motion.has_heading else None,
        goal.yaw if motion.has_heading else None,
    )
    if course:
        turns = course.turns_rad(np.arctan2(dy, dx))
        measures[:, len(MEASURES) + MEASURES.index("turn now")] = CELLS_PER_RADIAN * turns
    states = search.number(centre.column + dx, centre.row + dy, heading)
    return TerminalStates(states, np.zeros(len(dx)), measures, at_goal=False)


def unpriced_horizon(
    search: Search, frame: Grid, centre: State, horizon_m: float
) -> TerminalStates:
    """The same states with no cost, for a planner whose route gives their cost-to-go."""
    dx, dy, heading = _ring_around(search, centre, horizon_m / frame.resolution_m)
    states = search.number(centre.column + dx, centre.row + dy, heading)
    no_measures = np.broadcast_to(0.0, (len(states), 2 * len(MEASURES)))
    return TerminalStates(states, np.zeros(len(states)), no_measures, at_goal=False)


def measure_way(to_goal: Array, headings: Array | None, yaw: float | None) -> Array:
    """[n, 2 * len(MEASURES)] for offsets to the goal [n, 2], in cells, and the goal's `yaw`."""
    cos, sin = math.cos(yaw or 0), math.sin(yaw or 0)
    along, across = to_goal @ (cos, sin), to_goal @ (-sin, cos)
    bearing = np.arctan2(to_goal[:, 1], to_goal[:, 0])
    measures = np.zeros((len(to_goal), 2, len(MEASURES)))
    own = measures[:, int(yaw is None)]
    own[:, 0], own[:, 1], own[:, 2] = np.hypot(along, across), np.abs(along), np.abs(across)
    if headings is not None:
        own[:, 4] = CELLS_PER_RADIAN * np.abs(wrap(bearing - headings))
    if yaw is not None:
        own[:, 3] = np.maximum(-along, 0)
        own[:, 5] = CELLS_PER_RADIAN * np.abs(wrap(bearing - yaw))
    return measures.reshape(len(to_goal), 2 * len(MEASURES))


def cost_of_a_cell(weights: Array) -> float:
    """What the estimate charges for a cell straight toward the goal: a model's unit of cost."""
    return float(weights[0] + max(weights[1:3]))


def goal_terminals(search: Search, target: Array, yaw: float | None) -> TerminalStates:
    """The goal's cell; for a model with headings, which cannot stop anywhere, its neighbours too.

    `target` is (column, row), with cell centres at whole numbers.
    """
    column, row = np.floor(target + 0.5).astype(int)
    if not search.motion.has_heading:
        states, miss = search.number(column, row)[None], np.zeros(1)
    else:
        y, x, heading = np.mgrid[row - 2 : row + 3, column - 2 : column + 3, : search.headings]
        apart = np.hypot(x - target[0], y - target[1])
        heading_error = (
            0 * apart if yaw is None else np.abs(wrap(search.motion.headings[heading] - yaw))
        )
        near = (apart <= GOAL_RADIUS_CELLS) & (heading_error <= GOAL_HEADING_RAD)
        near &= (x >= 0) & (x < search.columns) & (y >= 0) & (y < search.rows)
        states, miss = search.number(x, y, heading)[near], (apart + heading_error)[near]
    return TerminalStates(
        states, MISS_COST * miss, np.zeros((len(states), 2 * len(MEASURES))), at_goal=True
    )


def _ring_around(search: Search, centre: State, horizon_cells: float) -> tuple[Array, Array, Array]:
    """The part of `_ring` that lies in the window. A pose that was corrected after the window was
    cut lies off its middle."""
    headings = tuple(search.motion.headings) if search.motion.has_heading else ()
    dx, dy, heading = _ring(horizon_cells - 1, headings)
    columns, rows = centre.column + dx, centre.row + dy
    inside = (columns >= 0) & (columns < search.columns) & (rows >= 0) & (rows < search.rows)
    return dx[inside], dy[inside], heading[inside]


@cache
def _ring(radius: float, headings: tuple[float, ...]) -> tuple[Array, Array, Array]:
    """Offsets and heading indices of the ring's states that point outward."""
    span = slice(-math.floor(radius), math.floor(radius) + 1)
    dy, dx, heading = np.mgrid[span, span, : max(1, len(headings))]
    apart = np.hypot(dx, dy)
    chosen = (apart <= radius) & (apart > radius - RING_CELLS)
    if headings:
        chosen &= np.cos(np.array(headings)[heading] - np.arctan2(dy, dx)) > 0.3
    return dx[chosen], dy[chosen], heading[chosen]
