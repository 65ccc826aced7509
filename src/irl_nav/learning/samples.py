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
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.matching import CORRIDOR_CELLS, Corridor
from irl_nav.learning.variations import MERGE_LENGTHS, Variation, bent, merging, spoiled
from irl_nav.mapping.evidence import accumulate, evidence_channels
from irl_nav.planning.horizon import Exits, find_exits, planning_box
from irl_nav.planning.motion import motion_model
from irl_nav.planning.search import Route, Search, State
from irl_nav.settings import ModelSpec, Motion, Settings


@dataclass(frozen=True)
class Lesson:
    """One motion model's search problem, and the expert's answer to it."""

    motion: Motion
    start: State
    exits: Exits
    expert: Route


@dataclass(frozen=True)
class Sample:
    evidence: Grid
    """Covers the planning window and the encoder's halo."""
    off_path_cells: Array
    """Each window cell's distance from the expert's path."""
    lessons: list[Lesson]
    courses: Array
    """The heading of the expert's path at its nearest to each window cell."""
    oncoming: bool
    astray: bool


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

    def search(self, motion: Motion) -> Search:
        """This thread's search for the planning window."""
        if not hasattr(self._local, motion):
            box = planning_box(Pose(0, 0), self.settings.planning.horizon_m, self.spec.resolution_m)
            model = motion_model(motion, self.settings.vehicle, self.spec.resolution_m)
            setattr(self._local, motion, Search(model, box.rows, box.columns))
        return getattr(self._local, motion)

    def sample(
        self, demonstration: Demonstration, step: int, variation: Variation | None = None
    ) -> Sample:
        """The sample at `demonstration.steps[step]`. It has no lesson where nothing matches."""
        variation = variation or Variation()
        resolution, horizon_m = self.spec.resolution_m, self.settings.planning.horizon_m
        cos, sin = np.round(
            [math.cos(variation.rotation_rad), math.sin(variation.rotation_rad)], 15
        )
        turn = (
            np.array([[cos, -sin], [sin, cos]])
            * (1, -1 if variation.mirror else 1)
            * variation.scale
        )
        shift = turn @ demonstration.origin + np.multiply(variation.shift_cells, resolution)
        bend = partial(
            bent,
            at=demonstration.path[step],
            course=_course(demonstration.path, step),
            per_m=variation.bend_per_m,
        )
        path = bend(demonstration.path) @ turn.T + shift
        end = step + max(1, round(variation.goal_share * (len(path) - 1 - step)))
        window = planning_box(Pose(*path[step]), horizon_m, resolution)
        box = window.grown(self.halo)
        to_cells = np.column_stack([turn, shift]) / resolution
        to_cells[:, 2] -= box[:2]
        scans = self._scans(demonstration, step, box, to_cells, variation)
        scans = replace(scans, points=bend(scans.points), sensors=bend(scans.sensors))
        evidence = Grid(self._rasterise(scans, box, self.spec), box.column, box.row, resolution)

        frame = Grid(
            np.empty((window.rows, window.columns, 0)), window.column, window.row, resolution
        )
        ahead = frame.to_cells(path[step : end + 1])
        centre, moved = ahead[0], self._astray(ahead, variation.astray_widths, evidence)
        ahead, astray = ahead if moved is None else moved, moved is not None
        outside = np.hypot(*(ahead - centre).T) > horizon_m / resolution + 1
        corridor = Corridor(
            ahead[: np.append(outside, True).argmax() + 1], (window.rows, window.columns)
        )
        with_heading = variation.goal_heading and self.settings.planning.use_goal_heading
        goal = Goal(path[end, 0], path[end, 1], _course(path, end) if with_heading else None)
        course, (left, turned) = _course(path, step), variation.start_offset
        column, row = (ahead[0] + left * np.array([-math.sin(course), math.cos(course)])).astype(
            int
        )
        lessons = []
        for motion in self.spec.motions:
            search = self.search(motion)
            if astray and not search.motion.has_heading:
                continue
            start = State(
                column, row, (search.motion.heading_index(course) + turned) % search.headings
            )
            exits = find_exits(search, frame, State(*centre.astype(int)), goal, horizon_m)
            expert = (
                None
                if search.number(*start) in exits.states
                else corridor.match(search, start, exits)
            )
            if expert is not None:
                lessons.append(Lesson(motion, start, exits, expert))
        off_path = np.minimum(corridor.distance, CORRIDOR_CELLS)
        oncoming = variation.oncoming is not None
        return Sample(evidence, off_path, lessons, corridor.courses, oncoming, astray)

    def _astray(self, ahead: Array, widths: float, evidence: Grid) -> Array | None:
        """The path from a start that is astray; None unless that is on ground like the expert's."""
        vehicle, resolution = self.settings.vehicle, self.spec.resolution_m
        left, length = widths * vehicle.width_m, MERGE_LENGTHS * vehicle.length_m / resolution
        fits = abs(left) < self.settings.planning.horizon_m / 3
        if not (left and fits and "vehicle" in self.spec.motions):
            return None
        moved = merging(ahead, left / resolution, length)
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
        variation: Variation,
    ) -> Scans:
        """The scans up to this step, from the first that can reach the box."""
        cells = demonstration.poses[:, :2] @ to_cells[:, :2].T + to_cells[:, 2]
        gap = np.hypot(*np.maximum(np.maximum(-cells, cells - box[2:]), 0).T)
        near = np.flatnonzero(gap <= self.spec.max_range_m / self.spec.resolution_m + 1)
        steps, most = demonstration.steps, variation.history or len(cells)
        if variation.oncoming is None:
            last = int(steps[step])
            first = max(int(near[0]), last + 1 - most)
        else:
            first = int(steps[min(step + variation.oncoming, len(steps) - 1)])
            last = max(first, min(int(near[-1]), first + most - 1))
        chosen = np.arange(last, first - 1, -variation.stride)[::-1]
        spans = [slice(*demonstration.starts[scan : scan + 2]) for scan in chosen]
        points, classes = (
            np.concatenate([values[span] for span in spans])
            for values in (demonstration.points, demonstration.classes)
        )
        if len(classes) and (variation.wrong_labels or variation.hide_rare_class):
            classes = spoiled(classes, len(self.spec.classes), variation)
        starts = np.cumsum([0, *(span.stop - span.start for span in spans)])
        periods_s = variation.stride * demonstration.periods_s[chosen]
        return Scans(to_cells, points, classes, demonstration.sensors[chosen], starts, periods_s)


def _course(path: Array, index: int) -> float:
    dx, dy = path[min(index + 1, len(path) - 1)] - path[max(index - 1, 0)]
    return math.atan2(dy, dx)
