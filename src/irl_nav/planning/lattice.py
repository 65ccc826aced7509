"""From a cost window, a pose and terminal states to a steady forward plan."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, wrap
from irl_nav.planning.plan import Plan, Status
from irl_nav.safety.blocking import CAUTION_COST
from irl_nav.search.astar import Route, Search, State
from irl_nav.search.course import COURSE_STEPS, MIN_STEP_CELLS, TURNING_BACK_GAIN, Course
from irl_nav.search.motion import MotionModel
from irl_nav.search.policy import ReadOut, boltzmann
from irl_nav.settings import Settings

ON_PLAN_CELLS = 2.0
ON_PLAN_RAD = 0.4
TAIL_POINTS = 16
CRAWL_MPS = 1.0


@dataclass(frozen=True)
class _Previous:
    """The last plan, in world cells, so that it outlives the window it was made in."""

    points: Array
    states: Array
    """[n + 1, 3]: column, row, heading."""
    controls: Array
    state_points: Array
    """The index in `points` of each state."""


class LatticePlanner:
    """Replans on every cost update.

    A vehicle is never exactly on a lattice state, and a fresh start from the nearest one would
    make the plan twitch. While the vehicle keeps to the last plan, the search therefore starts at
    that plan's next state.
    """

    def __init__(self, motion: MotionModel, read_out: ReadOut, settings: Settings) -> None:
        self.motion = motion
        self.read_out = read_out
        self.settings = settings
        self.search = Search(motion, 1, 1)
        self.course: Course | None = None
        self._places = deque[tuple[float, float]](maxlen=max(COURSE_STEPS, read_out.trail_steps))
        self._first_yaw = 0.0
        self._previous: _Previous | None = None
        self._moves = [
            [np.vstack([(0, 0), move.curve]) for move in moves] for moves in motion.primitives
        ]
        """For each heading, each control's curve from the middle of its cell."""

    @property
    def last_end(self) -> Array | None:
        """Where the last plan ended, in world cells."""
        return self._previous.points[-1] if self._previous else None

    def forget(self) -> None:
        self._previous = None

    def track(self, pose: Pose, cell_m: float) -> None:
        """Brings `course` up to date, if the model has learned to use it."""
        if self.read_out.course_weight:
            place = pose.x / cell_m, pose.y / cell_m
            if not self._places:
                self._first_yaw = pose.yaw
            if not self._places or math.dist(place, self._places[-1]) >= MIN_STEP_CELLS:
                self._places.append(place)
            places = np.array(self._places)
            course = Course.through(places, pose.yaw, self.read_out.free_turn_rad)
            self.course = course.along_trail(places, self._first_yaw, self.read_out.trail_steps)
            if self.read_out.trail_steps:
                self.course = self.course._replace(turn_gain=TURNING_BACK_GAIN)

    def state_at(self, costs: Grid, pose: Pose) -> State:
        """The state nearest to the pose. Also fits the search to the window."""
        if costs.values.shape[:2] != (self.search.rows, self.search.columns):
            self.search = Search(self.motion, *costs.values.shape[:2])
        row, column = costs.cell_of(pose.x, pose.y)
        return State(column, row, self.motion.heading_index(pose.yaw))

    def poses_of(self, costs: Grid, states: Array) -> Array:
        """[n, 3] in the world."""
        cells, headings = np.divmod(states, self.search.headings)
        rows, columns = np.divmod(cells, self.search.columns)
        xy = costs.to_world(np.column_stack([columns, rows]) + 0.5)
        return np.column_stack([xy, self.motion.headings[headings]])

    def plan(
        self, costs: Grid, pose: Pose, seeds: Array, seed_costs: Array, goal: Goal | None = None
    ) -> Plan | None:
        """The best way to one of the states `seeds`, which lie around the `goal` if there is one.
        None if there is no way."""
        starts = self._starts(costs, pose)
        fresh = [(start, np.array([start[:2]]) + 0.5, costs.values) for start in starts]
        for start, tail, values in (*self._resumed(costs, pose), *fresh):
            if goal and self.motion.has_heading and self.search.number(*start) in seeds:
                path = self._poses(costs.to_world(tail), goal)
                return Plan(Status.DRIVING, path=path, speeds=self._speeds(costs, path, goal))
            q = self.read_out.q(self.search, values, start, seeds, seed_costs, self.course)
            if np.isfinite(q).any():
                return self._to_plan(costs, tail, start, q, goal)
        return None

    def unblocked(self, values: Array, states: Array) -> Array:
        cells, headings = np.divmod(states, self.search.headings)
        flat = values.reshape(-1, values.shape[2])
        if self.motion.has_heading:
            return np.asarray(np.isfinite(flat[cells, headings]))
        return np.asarray(np.isfinite(flat[cells]).any(axis=1))

    def _starts(self, costs: Grid, pose: Pose) -> list[State]:
        """The nearest state. Within an obstacle's margin, rounding to it may put the body on the
        obstacle, so there the other cells around the pose follow, the nearest first."""
        here = self.state_at(costs, pose)
        if (
            not self.motion.has_heading
            or costs.values[here.row, here.column, here.heading] < CAUTION_COST
        ):
            return [here]
        place = costs.to_cells(np.array(pose[:2])) - 0.5
        cells = np.floor(place).astype(int) + np.array([(0, 0), (0, 1), (1, 0), (1, 1)])
        nearest_first = cells[np.argsort(np.hypot(*(cells - place).T))]
        return [State(column, row, here.heading) for column, row in nearest_first.tolist()]

    def _resumed(self, costs: Grid, pose: Pose) -> list[tuple[State, Array, Array]]:
        """If the last plan still holds: its next state, the way there, and costs that favour it."""
        previous, corner = self._previous, np.array([costs.column, costs.row])
        if previous is None or not self.motion.has_heading:
            return []
        points = previous.points - corner
        apart = np.hypot(*(points - costs.to_cells(np.array(pose[:2]))).T)[: 3 * TAIL_POINTS]
        nearest = int(apart.argmin())
        first = min(int(np.searchsorted(previous.state_points, nearest)), len(previous.controls))
        states = previous.states - (*corner, 0)
        inside = ((states[:, :2] >= 0) & (states[:, :2] < costs.values.shape[1::-1])).all(axis=1)
        heading_error = wrap(paths.headings(paths.smooth(points, 1.5))[nearest] - pose.yaw)
        on_plan = apart[nearest] <= ON_PLAN_CELLS and abs(heading_error) <= ON_PLAN_RAD
        if not on_plan or not inside[max(first - 1, 0) : first + 1].all():
            return []
        end = first + paths.count_leading(inside[first:])
        rest = self.search.follow(
            self.search.number(*states[first:end].T), previous.controls[first : end - 1]
        )
        values = costs.values.copy()
        values.reshape(-1)[rest.cost_indices] *= 1 - self.settings.planning.steadiness
        tail = points[max(0, nearest - TAIL_POINTS) : previous.state_points[first] + 1]
        return [(State(*states[first].tolist()), tail, values)]

    def _to_plan(self, costs: Grid, tail: Array, start: State, q: Array, goal: Goal | None) -> Plan:
        route: Route = self.search.route(int(q.argmin()))
        curve, state_points = self.search.curve(route)
        points = np.concatenate([tail[:-1], curve])
        corner = np.array([costs.column, costs.row])
        cells, headings = np.divmod(route.states, self.search.headings)
        states = np.column_stack([*np.divmod(cells, self.search.columns)[::-1], headings])
        self._previous = _Previous(
            points + corner,
            states + np.append(corner, 0),
            route.controls,
            state_points + len(tail) - 1,
        )
        middle = np.add(start[:2], 0.5)
        moves = tuple(costs.to_world(curve + middle) for curve in self._moves[start.heading])
        path = self._poses(costs.to_world(points), goal)
        speeds = self._speeds(costs, path, goal)
        policy = boltzmann(q, self.read_out.temperature)
        return Plan(Status.DRIVING, "", path, policy, moves, speeds)

    def _speeds(self, costs: Grid, path: Array, goal: Goal | None) -> Array:
        """The cruising speed, a crawl where the safety layer asks for care, and 0 at the goal."""
        speeds = np.full(len(path), self.settings.following.max_speed_mps)
        if self.motion.has_heading:
            rows, columns = costs.nearest_cells(path[:, :2])
            channels = np.cos(path[:, 2:] - self.motion.headings).argmax(axis=1)
            paid = costs.values[rows, columns, channels]
            speeds[(paid >= CAUTION_COST) & np.isfinite(paid)] = min(CRAWL_MPS, speeds[0])
        speeds[-1] *= goal is None
        return speeds

    def _poses(self, xy: Array, goal: Goal | None) -> Array:
        """The points with their headings. A path to the goal ends exactly there."""
        if goal is not None:
            xy = np.vstack(
                [xy[: max(1, len(xy) - (2 if self.motion.has_heading else 1))], goal[:2]]
            )
        elif len(xy) < 2:
            xy = np.vstack([xy, xy])
        path = np.column_stack([xy, paths.headings(xy)])
        if goal is not None and goal.yaw is not None:
            path[-1, 2] = goal.yaw
        return path
