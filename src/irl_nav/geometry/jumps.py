"""Notices a pose that the vehicle cannot have driven to."""

import math
from collections import deque
from collections.abc import Collection

import numpy as np
from scipy.ndimage import median_filter

from irl_nav.geometry.pose import Array, Pose, distance, wrap

SLACK_M = 2.0
SLACK_RAD = 0.5
MAX_TURN_RADPS = 4.0
JUMP_M = 0.75
JUMP_RAD = 0.12
"""A pose this far from where the motion so far would have put it has jumped."""
ACCELERATION = 6.0
"""In m/s^2 and in rad/s^2. With half of a step, for stamps that jitter, it widens those two."""
NOISE_FACTOR = 5.0
"""So does noise: a jump is this many times the usual surprise."""
STEPS_COMPARED = 7


def _allowance(least: float, step: Array | float, dt: Array | float, noise: float) -> Array:
    return np.maximum(least, NOISE_FACTOR * noise) + step / 2 + ACCELERATION * dt * dt


class JumpDetector:
    """For poses as they come."""

    def __init__(self, max_speed_mps: float) -> None:
        self._max_speed_mps = 2 * max_speed_mps
        self._last: tuple[Pose, float] | None = None
        self._rates: deque[tuple[float, float, float]] = deque(maxlen=3)
        self._surprises_m: deque[float] = deque(maxlen=3 * STEPS_COMPARED)

    @property
    def noise_m(self) -> float:
        """By how much a pose usually misses the place that the motion so far predicts."""
        return _middle(self._surprises_m or [0])

    def jumped(self, pose: Pose, stamp: float) -> bool:
        (before, then), self._last = self._last or (pose, stamp), (pose, stamp)
        dt, turn = max(stamp - then, 0.0), wrap(pose.yaw - before.yaw)
        too_far = distance(pose, before) > SLACK_M + self._max_speed_mps * dt
        too_sharp = abs(turn) > SLACK_RAD + MAX_TURN_RADPS * dt
        step = pose.x - before.x, pose.y - before.y, turn
        return (dt > 0 and self._surprises(step, dt)) or too_far or too_sharp

    def _surprises(self, step: tuple[float, float, float], dt: float) -> bool:
        known = len(self._surprises_m) >= STEPS_COMPARED
        x, y, turn = (
            _middle(rates) * dt for rates in zip(*self._rates or [(0, 0, 0)], strict=True)
        )
        surprise_m = math.hypot(step[0] - x, step[1] - y)
        noise_m = self.noise_m
        self._rates.append((step[0] / dt, step[1] / dt, step[2] / dt))
        self._surprises_m.append(surprise_m)
        return known and bool(
            surprise_m > _allowance(JUMP_M, math.hypot(x, y), dt, noise_m)
            or abs(step[2] - turn) > _allowance(JUMP_RAD, abs(turn), dt, 0.0)
        )


def _middle(values: Collection[float]) -> float:
    return sorted(values)[len(values) // 2]


def find_jumps(stamps: Array, poses: Array) -> Array:
    """For each step [n - 1] of a whole track of poses [n, 4, 4], whether it is a jump.

    A step is compared with the median motion of the steps around it.
    """
    if len(stamps) < 4:
        return np.zeros(max(len(stamps) - 1, 0), bool)
    dt = np.maximum(np.diff(stamps), 1e-6)
    turns = np.einsum("nji,njk->nik", poses[:-1, :3, :3], poses[1:, :3, :3])
    axes = (turns - turns.transpose(0, 2, 1))[:, (2, 0, 1), (1, 2, 0)] / 2
    sines = np.linalg.norm(axes, axis=1)
    angles = np.arctan2(sines, (np.trace(turns, axis1=1, axis2=2) - 1) / 2)
    jumps = angles > math.pi - 0.01  # half a turn has no axis to compare
    moves = np.diff(poses[:, :3, 3], axis=0), axes * (angles / np.maximum(sines, 1e-12))[:, None]
    for least, steps in zip((JUMP_M, JUMP_RAD), moves, strict=True):
        rates = median_filter(steps / dt[:, None], (STEPS_COMPARED, 1), mode="mirror")
        expected = rates * dt[:, None]
        surprise = np.linalg.norm(steps - expected, axis=1)
        noise = float(np.median(surprise))
        jumps |= surprise > _allowance(least, np.linalg.norm(expected, axis=1), dt, noise)
    return jumps


def far_apart(first: Array, second: Array) -> bool:
    """Whether two accounts of one pose differ by a jump."""
    cosine = ((first[:3, :3] * second[:3, :3]).sum() - 1) / 2
    return math.dist(first[:3, 3], second[:3, 3]) > JUMP_M or bool(cosine < math.cos(JUMP_RAD))
