"""The speed to control on: the odometry's twist, for as long as the poses bear it out.

The twist has no lag. But LiDAR odometry often leaves it at zero, and some drivers give it in other
axes. The poses are checked against the scans, so where the two differ, the poses count.
"""

import math
from collections import deque
from statistics import fmean

from irl_nav.geometry.ego import LAG_S, MOST_ACCELERATION_MPS2, WINDOW_S, EgoEstimator
from irl_nav.geometry.pose import Pose

AGREE_MPS, AGREE_SHARE, NOISE_FACTOR = 0.35, 0.05, 3.0
STUCK_S, STUCK_SLACK_MPS = 0.15, 0.05
"""A twist is frozen if it stays the same for this long, and the poses' speed changes this much."""
DOUBT_S = 1.0
"""After a disagreement the twist must agree, and change, for this long."""
REPEAT_S = 0.25
"""The same pose within this long is the same message again. After that, the vehicle stands."""


class Speedometer:
    def __init__(self, max_speed_mps: float) -> None:
        self.ego = EgoEstimator(max_speed_mps)
        self.doubts_twist, self._max_speed_mps = False, max_speed_mps
        self.pose_stands = False
        """Whether the pose has not changed at all for a while."""
        self.lag_s = 0.0
        """How old the last speed was."""
        self._is_stuck, self._stuck_at_mps = False, 0.0
        self._twists: deque[tuple[float, float]] = deque()
        self._changed_s = self._read_s = self._disagreed_s = -math.inf

    def read(self, pose: Pose, twist_mps: float | None, stamp_s: float) -> float:
        """Negative in reverse."""
        if pose != self.ego.state.pose or stamp_s < self._changed_s:
            self._changed_s = stamp_s
        self.pose_stands = stamp_s - self._changed_s > REPEAT_S
        if stamp_s != self._read_s and (stamp_s == self._changed_s or self.pose_stands):
            self._read_s = stamp_s
            self.ego.update(pose, stamp_s)
            self._compare(twist_mps)
        if twist_mps is None or self.doubts_twist or not math.isfinite(twist_mps):
            self.lag_s = LAG_S
            return self.ego.state.speed_mps
        self.lag_s = 0.0
        if self._is_stuck:  # it may be frozen, or the speed steady
            return max(twist_mps, self.ego.state.speed_mps, key=abs)
        return twist_mps

    def _compare(self, twist_mps: float | None) -> None:
        state, twists = self.ego.state, self._twists
        if twist_mps is None:
            return
        twists.append((state.time_s, twist_mps))
        while len(twists) > 2 and state.time_s - twists[1][0] >= WINDOW_S - 1e-6:
            twists.popleft()
        noise_mps = NOISE_FACTOR * self.ego.speed_noise_mps
        slack_mps = AGREE_MPS + AGREE_SHARE * abs(state.speed_mps) + noise_mps
        changed_s = max((at_s for at_s, speed in twists if speed != twist_mps), default=-math.inf)
        is_stuck = state.time_s - changed_s > STUCK_S
        self._is_stuck = is_stuck and abs(twist_mps) > self._max_speed_mps / 2
        if state.speed_mps > self._max_speed_mps + noise_mps:
            slack_mps = AGREE_SHARE * self._max_speed_mps / 2
        apart_mps = abs(fmean(speed for _, speed in twists) - state.speed_mps)
        apart_mps = max(
            apart_mps, abs(twist_mps - state.speed_mps) - MOST_ACCELERATION_MPS2 * LAG_S
        )
        comes_to_rest = twist_mps == 0 and abs(state.speed_mps) < abs(self._stuck_at_mps)
        if not is_stuck or comes_to_rest:  # the poses' speed lags
            self._stuck_at_mps = state.speed_mps
        has_left = abs(state.speed_mps - self._stuck_at_mps) > STUCK_SLACK_MPS + noise_mps
        if (
            has_left
            or (is_stuck and self.doubts_twist)
            or (len(twists) > 1 and not apart_mps <= slack_mps)
        ):
            self._disagreed_s = state.time_s
        self.doubts_twist = state.time_s - self._disagreed_s < DOUBT_S
