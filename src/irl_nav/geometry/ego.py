"""The vehicle's own state, estimated from its poses."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.jumps import JumpDetector
from irl_nav.geometry.pose import Array, Pose, distance, invert, wrap

LOOK_S = 0.1
"""The period of scans that have no stamps."""
WINDOW_S = 0.3
"""Speed and curvature are those of about this much of the past."""
LAG_S = WINDOW_S / 2
"""So the speed is this old."""
STILL_MPS = 0.25
WALKING_MPS = 2.0
"""No walk is faster."""
LEAST_ARC_M = 0.05
"""A shorter move shows no curvature, and the last one holds."""
CORRECTION_M = 0.3
MOST_ACCELERATION_MPS2 = 10.0
LATEST_S = 1e11
"""The year 5138 in seconds, and 1973 in milliseconds."""
LONGEST_PERIOD_S, LONG_PERIODS = 20.0, 3
"""A clock that began at 0 shows its unit only by its pace: so many such periods in a row."""


def require_seconds(time_s: float, name: str) -> None:
    if not abs(time_s) < LATEST_S:
        raise IrlNavError(
            f"{name} is {time_s:g}; it must be a time in seconds, and not in milli- or nanoseconds."
        )


def elapsed_s(stamp_s: float | None, previous_s: float | None) -> float:
    """The time since the scan before, to the millisecond; 0.1 s if that is not known."""
    if stamp_s is None or previous_s is None or stamp_s <= previous_s:
        return LOOK_S
    return max(round(stamp_s - previous_s, 3), 0.001)


class EgoState(NamedTuple):
    pose: Pose
    """The centre of the body."""
    speed_mps: float = 0.0
    """Negative in reverse."""
    curvature_per_m: float = 0.0
    """The change of yaw for each metre forward."""
    time_s: float = 0.0
    """Since the first pose. It never runs back, whatever the stamps do."""
    jumps: int = 0
    """How often the pose has jumped. What was placed by the poses before a jump is void."""

    @property
    def still(self) -> bool:
        return abs(self.speed_mps) < STILL_MPS

    def unwound(self, before: "EgoState", ahead_s: float) -> "EgoState":
        """With the curvature of a moment later, if the wheels are seen to come back toward
        straight. Steering that has failed does not, so its arc stays."""
        period_s, now = self.time_s - before.time_s, self.curvature_per_m
        if not period_s > 0 or self.jumps != before.jumps:
            return self
        soon = now + (now - before.curvature_per_m) / period_s * ahead_s
        return self._replace(curvature_per_m=min(max(soon, min(now, 0.0)), max(now, 0.0)))


class EgoEstimator:
    def __init__(self, max_speed_mps: float | None) -> None:
        """With no top speed no step is a jump, as for an agent that has no dynamics."""
        self.state = EgoState(Pose(0, 0))
        self.new_from_old: Array | None = None
        """Set if a localiser moved the world frame in the last step, by a jump or by less."""
        self._detector = JumpDetector(max_speed_mps) if max_speed_mps else None
        self._stamp_s: float | None = None
        self._long_periods = 0
        self._recent: deque[tuple[float, Pose]] = deque()

    @property
    def speed_noise_mps(self) -> float:
        """About how much the poses' noise shakes the speed."""
        return self._detector.noise_m / WINDOW_S if self._detector else 0.0

    def update(self, pose: Pose, stamp_s: float | None = None) -> EgoState:
        last, recent = self.state, self._recent
        self._check_pace(stamp_s)
        time_s = last.time_s + elapsed_s(stamp_s, self._stamp_s) if recent else 0.0
        jumped = self._detector is not None and self._detector.jumped(pose, time_s)
        jumped &= pose != last.pose  # one that sticks has not jumped
        self._stamp_s, self.new_from_old = stamp_s, self._correction(pose, time_s, jumped)
        if self.new_from_old is not None:
            recent.clear()
        recent.append((time_s, pose))
        while len(recent) > 2 and time_s - recent[1][0] >= WINDOW_S - 1e-6:
            recent.popleft()
        speed_mps, curvature, (then_s, there) = last.speed_mps, last.curvature_per_m, recent[0]
        if time_s > then_s:
            turn = wrap(pose.yaw - there.yaw)
            ahead_m, _ = there.moved(0, 0, turn / 2).offset_of(pose.x, pose.y)
            run_m = math.copysign(distance(pose, there), ahead_m)
            speed_mps = run_m / (time_s - then_s)
            curvature = turn / run_m if abs(run_m) > LEAST_ARC_M else curvature
        self.state = EgoState(pose, speed_mps, curvature, time_s, last.jumps + jumped)
        return self.state

    def _check_pace(self, stamp_s: float | None) -> None:
        period_s = elapsed_s(stamp_s, self._stamp_s)
        self._long_periods = self._long_periods + 1 if period_s > LONGEST_PERIOD_S else 0
        if self._long_periods >= LONG_PERIODS:
            self._stamp_s = stamp_s
            raise IrlNavError(f"the stamps are {period_s:g} apart, again. They must be in seconds.")

    def _correction(self, pose: Pose, time_s: float, jumped: bool) -> Array | None:
        """A step that the vehicle cannot have made is the world frame's."""
        expected, allowed_m = self.state.pose, math.inf
        if len(self._recent) > 1:
            (then_s, before), (last_s, last) = self._recent[0], self._recent[-1]
            moved = np.array([last.x - before.x, last.y - before.y, wrap(last.yaw - before.yaw)])
            expected = Pose(*(moved * (time_s - last_s) / (last_s - then_s) + last))
            lag_s = (time_s - then_s) / 2
            allowed_m = CORRECTION_M + MOST_ACCELERATION_MPS2 * lag_s * (time_s - last_s) / 2
        if jumped or (distance(pose, expected) > allowed_m and pose != self.state.pose):
            return pose.matrix() @ invert(expected.matrix())
        return None
