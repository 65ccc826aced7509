"""Demonstrations: what was seen along a drive, and the path that was driven."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.ego import LOOK_S, elapsed_s
from irl_nav.geometry.pose import Array, distance
from irl_nav.perception.observation import Observation
from irl_nav.perception.signals import Signal, from_rows, to_rows
from irl_nav.search.course import MIN_STEP_CELLS
from irl_nav.tracking.objects import TrackedObject

SHAPING = {"classes", "resolution_m", "max_range_m", "max_height_m"}
"""The keys of `architecture` that decide what an episode holds."""
DIGEST_STRIDE = 101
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
    "signals",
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
    signals: Array = field(default_factory=lambda: np.empty((0, 7)))
    """[k, 7]: the scan, and a signal's row."""
    stamp_s: float = 0.0
    """Of the first scan."""
    source: dict[str, Any] = field(default_factory=dict)
    """If it was read from a recording: the label `scheme`, the `architecture` that it was read
    for, and the settings that it was `recorded_with`."""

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
        lines = [(scan, *row) for scan, o in enumerate(observations) for row in to_rows(o.signals)]
        return cls(
            signals=np.reshape(lines, (-1, 7)) - (0, *origin[:2], *origin[:2], 0, 0),
            objects=np.empty(0) if None in stamps else objects,
            periods_s=np.array(list(map(elapsed_s, stamps, [None, *stamps]))),
            stamp_s=stamps[0] or 0.0,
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

    @cached_property
    def digest(self) -> str:
        """The same for a copy, and for no other drive."""
        parts = self.origin, self.poses, self.steps, self.starts, self.classes[::DIGEST_STRIDE]
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()

    def objects_at(self, scan: int) -> list[TrackedObject]:
        rows = self.objects[slice(*np.searchsorted(self.objects[:, 0], (scan, scan + 1)))].tolist()
        return [TrackedObject._make([int(row[1]), *row[2:-1], bool(row[-1])]) for row in rows]

    def signals_at(self, scan: int) -> tuple[Signal, ...]:
        return from_rows(
            self.signals[slice(*np.searchsorted(self.signals[:, 0], (scan, scan + 1))), 1:]
        )

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        for name in _ARRAYS:
            np.save(folder / f"{name}.npy", getattr(self, name))
        (folder / "about.json").write_text(json.dumps([self.stamp_s, self.source]))

    @classmethod
    def load(cls, folder: Path) -> "Demonstration":
        """Maps the arrays into memory, so only the scans that a sample replays are read."""
        modes: dict[str, Literal["c"]] = {"points": "c", "classes": "c"}
        arrays: list[Any] = [
            np.asarray(np.load(folder / f"{name}.npy", modes.get(name))) for name in _ARRAYS
        ]
        return cls(*arrays, *json.loads((folder / "about.json").read_bytes()))


def open_stored(folder: Path) -> Demonstration:
    return _opened(folder, folder.stat().st_mtime_ns)


@lru_cache(KEPT_OPEN)
def _opened(folder: Path, _written_ns: int) -> Demonstration:
    return Demonstration.load(folder)
