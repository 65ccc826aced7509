"""Demonstrations: what was seen along a drive, and the path that was driven."""

import itertools
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.ego import LOOK_S, elapsed_s
from irl_nav.geometry.pose import Array, Pose, distance
from irl_nav.perception.observation import Observation
from irl_nav.search.course import MIN_STEP_CELLS
from irl_nav.tracking.objects import TrackedObject

MIN_EPISODE_STEPS = 6
JUMP_M = 8.0
"""Farther than this between two scans is a jump of the pose, or a hole in the recording."""
MAX_EPISODE_SCANS = 3000
LEAD_IN_SCANS = 150
"""A takeover's map is built from this many of the scans before it."""
KEPT_OPEN = 200
"""Stored episodes. Each holds two memory maps, and so two of the process's open files."""
_ARRAYS = (
    "origin",
    "poses",
    "sensors",
    "starts",
    "steps",
    "points",
    "classes",
    "periods_s",
    "objects",
)


@dataclass(frozen=True)
class Demonstration:
    """One episode, whose goal is its last pose. Positions are relative to `origin`."""

    origin: Array
    poses: Array
    """[scans, 3]"""
    sensors: Array
    """[scans, 3]"""
    starts: Array
    """[scans + 1]: where each scan's points begin."""
    steps: Array
    """The scans at which the vehicle had moved on by about a cell. Standing still adds none.
    Scans before the first of them only build the map."""
    points: Array
    """[n, 3] float32: x, y, height."""
    classes: Array
    periods_s: Array = field(default_factory=lambda: np.empty(0))
    """[scans]: the time since the scan before. Empty: 0.1 s each."""
    objects: Array = field(default_factory=lambda: np.empty(0))
    """[m, 10]: the scan, and a TrackedObject's values. It has no columns if the scans have no
    times, and then teaches no speeds."""

    def __post_init__(self) -> None:
        if not len(self.periods_s):
            object.__setattr__(self, "periods_s", np.full(len(self.poses), LOOK_S))

    @classmethod
    def from_observations(
        cls, observations: Sequence[Observation], resolution_m: float
    ) -> "Demonstration":
        if len(observations) < 2:
            raise IrlNavError(f"a demonstration needs two observations; found {len(observations)}.")
        origin = np.append(np.floor(observations[0].pose[:2]), 0)
        shown = [index for index, seen in enumerate(observations) if seen.demonstrated]
        if not shown:
            raise IrlNavError("none of the observations is of a demonstration.")
        steps = shown[:1]
        for index in shown:
            moved_m = distance(observations[index].pose, observations[steps[-1]].pose)
            if moved_m >= MIN_STEP_CELLS * resolution_m:
                steps.append(index)
        labelled = [observation.classes >= 0 for observation in observations]
        points = [o.points[kept] - origin for o, kept in zip(observations, labelled, strict=True)]
        stamps = [observation.stamp_s for observation in observations]
        rows = [(scan, *each) for scan, seen in enumerate(observations) for each in seen.objects]
        objects = np.reshape(rows, (-1, 1 + len(TrackedObject._fields))).astype(float)
        objects[:, 2:4] -= origin[:2]
        return cls(
            objects=np.empty(0) if None in stamps else objects,
            periods_s=np.array(list(map(elapsed_s, stamps, [None, *stamps]))),
            origin=origin[:2],
            poses=np.array([observation.pose for observation in observations]) - origin,
            sensors=np.array([observation.sensor for observation in observations]) - origin,
            starts=np.cumsum([0, *map(len, points)]),
            steps=np.array(steps),
            points=np.concatenate(points, dtype=np.float32),
            classes=np.concatenate([o.classes[o.classes >= 0] for o in observations]).astype(
                np.int8
            ),
        )

    @cached_property
    def path(self) -> Array:
        """[steps, 2]"""
        return np.asarray(self.poses[self.steps, :2])

    @property
    def is_timed(self) -> bool:
        return self.objects.ndim == 2

    def objects_at(self, scan: int) -> list[TrackedObject]:
        rows = self.objects[slice(*np.searchsorted(self.objects[:, 0], (scan, scan + 1)))].tolist()
        return [TrackedObject._make([int(row[1]), *row[2:-1], bool(row[-1])]) for row in rows]

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        for name in _ARRAYS:
            np.save(folder / f"{name}.npy", getattr(self, name))

    @classmethod
    def load(cls, folder: Path) -> "Demonstration":
        """Maps the arrays into memory, so only the scans that a sample replays are read."""
        modes: dict[str, Literal["c"]] = {"points": "c", "classes": "c"}
        return cls(*(np.asarray(np.load(folder / f"{n}.npy", modes.get(n))) for n in _ARRAYS))


class StoredDemonstrations(Sequence[Demonstration]):
    """Demonstrations that stay on disk until they are asked for."""

    def __init__(self, folders: Sequence[Path], schemes: Sequence[str] = ()) -> None:
        self.folders = folders
        self.schemes = list(schemes)
        """The names of the label schemes that the recordings were read in."""

    def __len__(self) -> int:
        return len(self.folders)

    def __getitem__(self, index: int) -> Demonstration:  # type: ignore[override]
        return _opened(self.folders[index], self.folders[index].stat().st_mtime_ns)


@lru_cache(KEPT_OPEN)
def _opened(folder: Path, _written_ns: int) -> Demonstration:
    return Demonstration.load(folder)


def cut_episodes(
    observations: Iterable[Observation], resolution_m: float, length_m: float
) -> Iterator[Demonstration]:
    """Cuts a drive where it reverses, jumps, has run for `length_m`, or changes its driver.

    Scraps are dropped, and so is the stack's own driving, except to build a takeover's map.
    """
    lead_in: deque[Observation] = deque(maxlen=LEAD_IN_SCANS)
    for demonstrated, stretch in itertools.groupby(observations, lambda seen: seen.demonstrated):
        if not demonstrated:
            lead_in.extend(stretch)
            continue
        for episode in _stretches(stretch, resolution_m, length_m):
            follows_on = (
                lead_in and episode and distance(lead_in[-1].pose, episode[0].pose) < JUMP_M
            )
            before = [replace(seen, demonstrated=False) for seen in lead_in] if follows_on else []
            if len(episode) > MIN_EPISODE_STEPS:
                demonstration = Demonstration.from_observations(before + episode, resolution_m)
                if len(demonstration.steps) > MIN_EPISODE_STEPS:
                    yield demonstration
            if before:
                lead_in.extend(episode)


def _stretches(
    observations: Iterable[Observation], resolution_m: float, length_m: float
) -> Iterator[list[Observation]]:
    episode: list[Observation] = []
    anchor, at_anchor, driven_m = Pose(math.inf, math.inf), 0, 0.0
    for observation in observations:
        pose = observation.pose
        moved = distance(pose, anchor)
        if moved >= MIN_STEP_CELLS * resolution_m:
            forward = (pose.x - anchor.x) * math.cos(pose.yaw) + (pose.y - anchor.y) * math.sin(
                pose.yaw
            )
            if moved > JUMP_M or forward < 0 or driven_m > length_m:
                yield episode[: at_anchor + 1]
                episode, driven_m = [], 0.0
            else:
                driven_m += moved
            anchor, at_anchor = pose, len(episode)
        elif len(episode) >= MAX_EPISODE_SCANS:
            continue  # parked: more looks at the same place add nothing
        episode.append(observation)
    yield episode
