"""Training samples: the evidence at one moment of a demonstration, and what the expert did next."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Goal, Pose
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.matching import CORRIDOR_CELLS, Corridor
from irl_nav.mapping.evidence import accumulate, evidence_channels
from irl_nav.planning.horizon import Exits, find_exits, planning_box
from irl_nav.planning.motion import motion_model
from irl_nav.planning.search import Route, Search, State
from irl_nav.settings import ModelSpec, Motion, Settings, Training

RARE_SHARE = 0.05
ONCOMING_SHARE = 0.25


@dataclass(frozen=True)
class Variation:
    """How a sample differs from the recording. The default leaves it as it was."""

    rotation_rad: float = 0.0
    mirror: bool = False
    scale: float = 1.0
    bend_per_m: float = 0.0
    """The world curves this much left of the vehicle's course, so straight roads teach bends."""
    shift_cells: tuple[float, float] = (0.0, 0.0)
    history: int | None = None
    """Only this many scans are in the map, as just after a start."""
    goal_share: float = 1.0
    """The goal lies this share of the remaining way ahead."""
    goal_heading: bool = True
    start_offset: tuple[float, int] = (0.0, 0)
    """The start lies this many cells to the left, turned by this many headings."""
    wrong_labels: float = 0.0
    hide_rare_class: bool = False
    """As with a scheme that has no label for lane lines, say."""
    seed: int = 0
    oncoming: int | None = None
    """The map holds the scans from this many steps ahead onward, as if the sensor came the other
    way. Else the edge of the map would give away the direction of travel."""

    @classmethod
    def draw(cls, training: Training, rng: np.random.Generator) -> "Variation":
        plain = cls(mirror=training.mirror)
        if training.augment == "none":
            return plain
        turned = replace(plain, rotation_rad=rng.integers(4) * math.pi / 2)
        if training.augment == "quarter_turns":
            return turned
        chance = rng.random(8)
        freely = chance[0] < 0.65
        return replace(
            turned,
            rotation_rad=rng.uniform(0, math.tau) if freely else turned.rotation_rad,
            scale=rng.uniform(0.88, 1.08) if freely else 1.0,
            bend_per_m=rng.uniform(-1, 1) / 60 if chance[0] < 0.3 else 0.0,
            shift_cells=(rng.uniform(0, 4), rng.uniform(0, 4)),
            history=int(rng.geometric(0.25)) if chance[1] < 0.15 else None,
            goal_share=rng.uniform(0.1, 1) if chance[2] < 0.4 else 1.0,
            goal_heading=chance[3] < 0.85,
            start_offset=(rng.uniform(-2, 2), int(rng.choice([-1, 0, 0, 0, 1])))
            if chance[4] < 0.2
            else (0.0, 0),
            wrong_labels=rng.uniform(0, 0.06) if chance[5] < 0.2 else 0.0,
            hide_rare_class=chance[6] < 0.1,
            seed=int(rng.integers(2**31)),
            oncoming=int(rng.integers(10, 40))
            if chance[7] < ONCOMING_SHARE and training.learns_direction
            else None,
        )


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
    courses: Array | None = None
    """The heading of the expert's path at its nearest to each window cell."""
    oncoming: bool = False


@dataclass(frozen=True)
class Scans:
    """Some consecutive scans, in the form that `accumulate` takes."""

    cells_from_points: Array
    points: Array
    classes: Array
    sensors: Array
    starts: Array


def semantic_evidence(scans: Scans, box: Box, spec: ModelSpec) -> Array:
    evidence = np.zeros((box.rows, box.columns, evidence_channels(spec)), np.float32)
    accumulate(
        evidence, scans.cells_from_points, scans.points, scans.classes,
        scans.sensors, scans.starts, len(spec.classes), spec.retention,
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
            _bent,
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
        outside = np.hypot(*(ahead - ahead[0]).T) > horizon_m / resolution + 1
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
            start = State(
                column, row, (search.motion.heading_index(course) + turned) % search.headings
            )
            exits = find_exits(search, frame, State(*ahead[0].astype(int)), goal, horizon_m)
            expert = (
                None
                if search.number(*start) in exits.states
                else corridor.match(search, start, exits)
            )
            if expert is not None:
                lessons.append(Lesson(motion, start, exits, expert))
        off_path = np.minimum(corridor.distance, CORRIDOR_CELLS)
        return Sample(evidence, off_path, lessons, corridor.courses, variation.oncoming is not None)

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
        starts = demonstration.starts[first : last + 2]
        span = slice(starts[0], starts[-1])
        classes = demonstration.classes[span]
        if len(classes) and (variation.wrong_labels or variation.hide_rare_class):
            classes = _spoiled(classes, len(self.spec.classes), variation)
        return Scans(
            to_cells,
            demonstration.points[span],
            classes,
            demonstration.sensors[first : last + 1],
            starts - starts[0],
        )


def _course(path: Array, index: int) -> float:
    dx, dy = path[min(index + 1, len(path) - 1)] - path[max(index - 1, 0)]
    return math.atan2(dy, dx)


def _bent(points: Array, at: Array, course: float, per_m: float) -> Array:
    """Points [n, 2 or 3], sheared sideways by a parabola that touches the course at `at`."""
    if not per_m:
        return points
    cos, sin = math.cos(course), math.sin(course)
    sideways = (
        per_m / 2 * ((points[:, 0] - float(at[0])) * cos + (points[:, 1] - float(at[1])) * sin) ** 2
    )
    bent = points.copy()
    bent[:, 0] -= sin * sideways
    bent[:, 1] += cos * sideways
    return bent


def _spoiled(classes: Array, count: int, variation: Variation) -> Array:
    rng, classes = np.random.default_rng(variation.seed), classes.copy()
    if variation.hide_rare_class:
        shares = np.bincount(classes, minlength=count) / len(classes)
        classes[((shares < RARE_SHARE) & (rng.random(count) < 0.7))[classes]] = -1
    wrong = rng.integers(len(classes), size=int(variation.wrong_labels * len(classes)))
    classes[wrong] = rng.integers(1, count, len(wrong))
    return classes
