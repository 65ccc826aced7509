"""A line that runs as the street does, from behind the vehicle to as far as it must see."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import interpolate, ndimage

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Goal, Pose, distance, wrap

STEP_M, BEHIND_M = 1.0, 20.0
SMOOTHING_M, JOG_M = 3.0, 9
"""A graph's corners are rounded over the first. A jog that is shorter than the second is none."""
LONGEST_LEG_M = 80.0
"""Waypoints farther apart say nothing of the street's shape."""
ALIKE_M, ROUNDS, MOST_MARKS = 0.4, 4, 160
"""Marks this far apart across the street may lie on one line."""
HEADING_RAD, CURVATURE_PER_M = 0.05, 0.002
"""How far the street is expected to depart from a guess at it."""


class Street(NamedTuple):
    poses: Array
    """[n, 3]"""
    along_m: Array
    """[n], from the vehicle."""

    @classmethod
    def along(cls, line: Array, pose: Pose, reach_m: float) -> "Street":
        """From a rough line [n, 2], whose start is nearer to the vehicle than any later lap."""
        xy = paths.resample(line, STEP_M)
        steps = np.diff(xy, axis=0)
        yaws = _without_jogs(np.arctan2(steps[:, 1], steps[:, 0]))
        here = int(np.hypot(*(xy[:-1] - pose[:2]).T)[: round(2 * BEHIND_M / STEP_M)].argmin())
        count = round(BEHIND_M / STEP_M)
        yaws = yaws.take(
            np.arange(here - count, here + round(reach_m / STEP_M) + count), mode="clip"
        )
        return cls._of(_rounding(len(yaws))[:-count] @ yaws, xy[here], pose)

    @classmethod
    def straight_on(cls, pose: Pose, reach_m: float) -> "Street":
        yaws = np.full(round((BEHIND_M + reach_m) / STEP_M), pose.yaw)
        return cls._of(yaws, np.array(pose[:2]), pose)

    @classmethod
    def _of(cls, yaws: Array, place: Array, pose: Pose) -> "Street":
        """From the heading of each step, and the place that lies BEHIND_M along."""
        here, places = round(BEHIND_M / STEP_M), np.append(0, np.cumsum(STEP_M * np.exp(1j * yaws)))
        xy = (places - places[here]).view(float).reshape(-1, 2) + place
        poses = np.column_stack([xy, paths.headings(xy)])
        ahead_m, _ = Pose(*poses[here]).offset_of(pose.x, pose.y)
        return cls(poses, STEP_M * np.arange(len(xy)) - BEHIND_M - ahead_m)

    def at(self, along_m: Array) -> Array:
        """Poses [n, 3]."""
        return np.column_stack([np.interp(along_m, self.along_m, each) for each in self.poses.T])

    def locate(self, xy: Array) -> tuple[Array, Array, Array]:
        """For places [n, 2]: how far along, how far to the left, and the street's heading there."""
        return _locate(np.array(xy, float, order="C"), self.poses, self.along_m)

    @property
    def is_abreast(self) -> bool:
        """False if the line that it was made from ends well behind the vehicle, or begins ahead."""
        return bool(abs(self.along_m[0] + BEHIND_M) < BEHIND_M / 2)

    @property
    def bends(self) -> Array:
        """[n]: the curvature, positive to the left."""
        return np.asarray(np.gradient(self.poses[:, 2]) / STEP_M)


@njit(cache=True, nogil=True)
def _without_jogs(yaws: Array) -> Array:
    """A running median of the unwrapped headings."""
    padded = np.empty(len(yaws) + JOG_M - 1)
    for i in range(len(padded)):
        padded[i] = yaws[min(max(i - JOG_M // 2, 0), len(yaws) - 1)]
        padded[i] -= math.tau * np.rint((padded[i] - padded[max(i - 1, 0)]) / math.tau)
    return np.array([np.median(padded[i : i + JOG_M]) for i in range(len(yaws))])


@njit(cache=True, nogil=True)
def _locate(xy: Array, poses: Array, along_m: Array) -> tuple[Array, Array, Array]:
    found = np.empty((3, len(xy)))
    for i in range(len(xy)):
        k, least = 0, np.inf
        for other in range(len(poses)):
            apart = (poses[other, 0] - xy[i, 0]) ** 2 + (poses[other, 1] - xy[i, 1]) ** 2
            k, least = other if apart < least else k, min(apart, least)
        dx, dy, yaw = xy[i, 0] - poses[k, 0], xy[i, 1] - poses[k, 1], poses[k, 2]
        found[0, i] = along_m[k] + dx * math.cos(yaw) + dy * math.sin(yaw)
        found[1, i], found[2, i] = dy * math.cos(yaw) - dx * math.sin(yaw), yaw
    return found[0], found[1], found[2]


@cache
def _rounding(count: int) -> Array:
    """[count, count]: a Gaussian blur, and then that of what it took away, so bends stay tight."""
    once = ndimage.gaussian_filter1d(np.eye(count), SMOOTHING_M / STEP_M, axis=0, mode="nearest")
    return np.asarray(2 * once - once @ once)


class Aligner:
    """Turns and bends a guess at the street until the marks on the ground line up along it, as in
    Pomerleau's RALPH. Paint and kerbs all run as the street does."""

    def __init__(self) -> None:
        self._last: tuple[float, float] | None = None
        """The heading and the curvature at the vehicle."""

    def forget(self) -> None:
        self._last = None

    def align(self, guess: Street, marks: Array, pose: Pose, fades_m: float = math.inf) -> Street:
        """`marks` are [n, 2]. Beyond `fades_m` the guess's own headings hold again."""
        here, bends = round(BEHIND_M / STEP_M), guess.bends
        own = np.array([guess.poses[here, 2], bends[here]])
        change = wrap(np.subtract(self._last or own, own))
        along_m, left_m, _ = guess.locate(marks[:: 1 + len(marks) // MOST_MARKS])
        shapes = np.column_stack([along_m, along_m**2 / 2])
        prior = np.diag((ALIKE_M / np.array([HEADING_RAD, CURVATURE_PER_M])) ** 2)
        for _ in range(ROUNDS):
            rest_m = (left_m - shapes @ change).astype(np.float32)
            alike = np.exp(-0.5 * (np.subtract.outer(rest_m, rest_m) / ALIKE_M) ** 2)
            spread = shapes - alike @ shapes / alike.sum(axis=1, keepdims=True)
            rest_m -= alike @ rest_m / alike.sum(axis=1)
            change += np.linalg.solve(spread.T @ spread + prior, spread.T @ rest_m - prior @ change)
        self._last = tuple((own + change).tolist())
        middles_m = guess.along_m[1:] - STEP_M / 2
        turns = (change[0] + change[1] * middles_m) * np.exp(-((middles_m / fades_m) ** 4))
        yaws = (guess.poses[1:, 2] + guess.poses[:-1, 2]) / 2 + turns
        return Street._of(yaws, guess.poses[here, :2], pose)


def through_waypoints(waypoints: Sequence[Pose | Goal], reach_m: float) -> Array | None:
    """A smooth line [n, 2] from the first, for as long as they lie close."""
    places, length_m = [waypoints[0]], 0.0
    for goal in waypoints[1:]:
        if (leg_m := distance(places[-1], goal)) > LONGEST_LEG_M or length_m > reach_m:
            break
        if leg_m > 2 * STEP_M:
            places, length_m = [*places, goal], length_m + leg_m * (len(places) > 2)
    if len(places) < 2:
        return None
    xy = np.array([place[:2] for place in places])
    yaws = [
        own if p.yaw is None else p.yaw for p, own in zip(places, paths.headings(xy), strict=True)
    ]
    along_m, ways = paths.arc_length(xy), np.column_stack([np.cos(yaws), np.sin(yaws)])
    curve = interpolate.CubicHermiteSpline(along_m, xy, ways)
    return np.asarray(curve(np.linspace(0, along_m[-1], 2 + int(along_m[-1] / STEP_M))))
