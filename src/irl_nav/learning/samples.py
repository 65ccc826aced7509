"""Training samples: the evidence at one moment of a demonstration, and what the expert did next."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Goal, Pose
from irl_nav.learning.augmentation import (
    MERGE_LENGTHS,
    ONE_LANE_WIDTHS,
    Augmentation,
    with_closed_swapped,
    with_curvature,
    with_label_noise,
    with_merge,
)
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.matching import CORRIDOR_CELLS, Corridor
from irl_nav.mapping.evidence import accumulate, evidence_channels
from irl_nav.perception.roles import class_roles
from irl_nav.routing.horizon import TerminalStates, find_terminals, planning_box
from irl_nav.search.astar import Route, Search, State
from irl_nav.search.course import Course
from irl_nav.search.motion import motion_model
from irl_nav.settings import ModelSpec, Motion, Settings


@dataclass(frozen=True)
class PlanningProblem:
    """One motion model's search problem, and the expert's answer to it."""

    motion: Motion
    start: State
    terminals: TerminalStates
    expert: Route
    course: Course | None = None
    """For a motion model with no heading: see `search.course`."""


@dataclass(frozen=True)
class Sample:
    evidence: Grid
    """Covers the planning window and the encoder's halo."""
    off_path_cells: Array
    """Each window cell's distance from the expert's path."""
    problems: list[PlanningProblem]
    path_headings: Array
    """The heading of the expert's path at its nearest to each window cell."""
    oncoming: bool
    """Whether the map was built from the scans ahead: see `Augmentation.oncoming`."""
    start_is_offset: bool
    """Whether the start lies in another lane: see `Augmentation.start_offset_widths`."""
    as_driven: bool = True
    """See `Augmentation.as_driven`."""
    direction_gain: float = 1.0
    """A factor on the direction term, for its warm-up."""


@dataclass(frozen=True)
class Scans:
    """Some consecutive scans, in the form that `accumulate` takes."""

    cells_from_points: Array
    points: Array
    classes: Array
    sensors: Array
    starts: Array
    periods_s: Array


def semantic_evidence(scans: Scans, box: Box, spec: ModelSpec) -> Array:
    evidence = np.zeros((box.rows, box.columns, evidence_channels(spec)), np.float32)
    accumulate(
        evidence, scans.cells_from_points, scans.points, scans.classes,
        scans.sensors, scans.starts, scans.periods_s, len(spec.classes), spec.retention,
    )  # fmt: skip
    return evidence


class Sampler:
    def __init__(
        self,
        spec: ModelSpec,
        halo: int,
        settings: Settings,
        rasterise: Callable[[Scans, Box, ModelSpec], Array] = semantic_evidence,
    ) -> None:
        self.spec, self.halo, self.settings = spec, halo, settings
        self._rasterise = rasterise
        self._local = threading.local()
        self.open_classes: tuple[str, ...] = spec.classes
        """The others, but for people and vehicles, may stand for each other."""

    def search(self, motion: Motion) -> Search:
        """This thread's search for the planning window."""
        if not hasattr(self._local, motion):
            box = planning_box(Pose(0, 0), self.settings.planning.horizon_m, self.spec.resolution_m)
            model = motion_model(motion, self.settings.vehicle, self.spec.resolution_m)
            setattr(self._local, motion, Search(model, box.rows, box.columns))
        return getattr(self._local, motion)

    def sample(
        self, demonstration: Demonstration, step: int, augmentation: Augmentation | None = None
    ) -> Sample:
        """The sample at `demonstration.steps[step]`. A motion model whose primitives cannot
        follow the expert's path has no planning problem in it."""
        augmentation = augmentation or Augmentation()
        resolution, horizon_m = self.spec.resolution_m, self.settings.planning.horizon_m
        path, evidence = self._view(demonstration, step, augmentation)
        window = evidence.box.grown(-self.halo)
        frame = Grid(np.empty((window.rows, window.columns, 0)), *window[:2], resolution)

        end = step + max(1, round(augmentation.goal_share * (len(path) - 1 - step)))
        with_heading = augmentation.goal_heading and self.settings.planning.use_goal_heading
        goal = Goal(path[end, 0], path[end, 1], _heading_at(path, end) if with_heading else None)

        ahead = frame.to_cells(path[step : end + 1])
        centre = ahead[0]
        offset_path = self._offset_path(ahead, augmentation.start_offset_widths, evidence)
        start_is_offset = offset_path is not None
        ahead = ahead if offset_path is None else offset_path
        within = np.hypot(*(ahead - centre).T) <= horizon_m / resolution + 1
        corridor = Corridor(ahead[: paths.count_leading(within) + 1], (window.rows, window.columns))

        heading, (left_cells, turned) = _heading_at(path, step), augmentation.start_jitter
        to_left = np.array([-math.sin(heading), math.cos(heading)])
        column, row = (ahead[0] + left_cells * to_left).astype(int)
        problems = []
        for motion in self.spec.motions:
            search = self.search(motion)
            if start_is_offset and not search.motion.has_heading:
                continue
            facing = (search.motion.heading_index(heading) + turned) % search.headings
            start = State(column, row, facing)
            course = None
            if self.spec.course_prior and not search.motion.has_heading:
                yaw = augmentation.turned_yaw(demonstration.poses[demonstration.steps[step], 2])
                behind = frame.to_cells(path[: step + 1])
                course = Course.through(behind, yaw, self.spec.free_turn_rad)
                course = course.along_trail(behind, _heading_at(path, 0), self.spec.trail_steps)
                course = course.turned(augmentation.course_error_rad)
            middle = State(*centre.astype(int))
            terminals = find_terminals(search, frame, middle, goal, horizon_m, course)
            if search.number(*start) in terminals.states:
                continue
            if expert := corridor.match(search, start, terminals):
                problems.append(PlanningProblem(motion, start, terminals, expert, course))
        off_path = np.minimum(corridor.distance, CORRIDOR_CELLS)
        oncoming = augmentation.oncoming is not None
        kind = oncoming, start_is_offset, augmentation.as_driven and not start_is_offset
        return Sample(evidence, off_path, problems, corridor.headings, *kind)

    def _view(
        self, demonstration: Demonstration, step: int, augmentation: Augmentation
    ) -> tuple[Array, Grid]:
        """The whole path [steps, 2] in metres, and the evidence around this step, in the
        augmented world."""
        resolution, angle = self.spec.resolution_m, augmentation.rotation_rad
        cos, sin = np.round([math.cos(angle), math.sin(angle)], 15)
        flip = (1, -1 if augmentation.mirror else 1)
        turn = np.array([[cos, -sin], [sin, cos]]) * flip * augmentation.scale
        shift = turn @ demonstration.origin + np.multiply(augmentation.shift_cells, resolution)
        bend = partial(
            with_curvature,
            at=demonstration.path[step],
            heading=_heading_at(demonstration.path, step),
            per_m=augmentation.curvature_per_m,
        )
        path = bend(demonstration.path) @ turn.T + shift
        window = planning_box(Pose(*path[step]), self.settings.planning.horizon_m, resolution)
        box = window.grown(self.halo)
        to_cells = np.column_stack([turn, shift]) / resolution
        to_cells[:, 2] -= box[:2]
        scans = self._scans(demonstration, step, box, to_cells, augmentation)
        scans = replace(scans, points=bend(scans.points), sensors=bend(scans.sensors))
        return path, Grid(self._rasterise(scans, box, self.spec), box.column, box.row, resolution)

    def _offset_path(self, ahead: Array, widths: float, evidence: Grid) -> Array | None:
        """The path [n, 2] in cells, merging back from a start that lies `widths` of the vehicle to
        the left. None unless that start is on ground of the same class as the expert's."""
        vehicle, resolution = self.settings.vehicle, self.spec.resolution_m
        left, length = widths * vehicle.width_m, MERGE_LENGTHS * vehicle.length_m / resolution
        length *= math.sqrt(max(abs(widths) / ONE_LANE_WIDTHS[1], 1))  # so it is no more curved
        fits = abs(left) < self.settings.planning.horizon_m / 3
        if not (left and fits and "vehicle" in self.spec.motions):
            return None
        moved = with_merge(ahead, left / resolution, length)
        own, other = (
            evidence.values[y - 1 : y + 2, x - 1 : x + 2, : len(self.spec.classes)].sum(axis=(0, 1))
            for x, y in (np.array([ahead[0], moved[0]]) + self.halo).astype(int)
        )
        alike = other.any() and own.argmax() == other.argmax()
        return moved if alike and paths.arc_length(ahead)[-1] >= length else None

    def _scans(
        self,
        demonstration: Demonstration,
        step: int,
        box: Box,
        to_cells: Array,
        augmentation: Augmentation,
    ) -> Scans:
        """The scans up to this step, from the first that can reach the box."""
        cells = demonstration.poses[:, :2] @ to_cells[:, :2].T + to_cells[:, 2]
        gap = np.hypot(*np.maximum(np.maximum(-cells, cells - box[2:]), 0).T)
        near = np.flatnonzero(gap <= self.spec.max_range_m / self.spec.resolution_m + 1)
        steps, most = demonstration.steps, augmentation.history or len(cells)
        if augmentation.oncoming is None:
            last = int(steps[step])
            first = max(int(near[0]), last + 1 - most)
        else:
            first = int(steps[min(step + augmentation.oncoming, len(steps) - 1)])
            last = max(first, min(int(near[-1]), first + most - 1))
        chosen = np.arange(last, first - 1, -augmentation.stride)[::-1]
        spans = [slice(*demonstration.starts[scan : scan + 2]) for scan in chosen]
        points, classes = (
            np.concatenate([values[span] for span in spans])
            for values in (demonstration.points, demonstration.classes)
        )
        if augmentation.swaps_closed:
            is_closed = ~class_roles(self.spec.classes, self.settings.safety).movable[:-1]
            is_closed &= ~np.isin(self.spec.classes, self.open_classes)
            classes = with_closed_swapped(classes, is_closed, augmentation.seed)
        if len(classes) and (augmentation.wrong_labels or augmentation.hide_rare_class):
            classes = with_label_noise(classes, len(self.spec.classes), augmentation)
        starts = np.cumsum([0, *(span.stop - span.start for span in spans)])
        periods_s = augmentation.stride * demonstration.periods_s[chosen]
        return Scans(to_cells, points, classes, demonstration.sensors[chosen], starts, periods_s)


def _heading_at(path: Array, index: int) -> float:
    dx, dy = path[min(index + 1, len(path) - 1)] - path[max(index - 1, 0)]
    return math.atan2(dy, dx)
