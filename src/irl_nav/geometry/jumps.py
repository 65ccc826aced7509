"""Notices a pose that the vehicle cannot have driven to."""

from irl_nav.geometry.pose import Pose, distance, wrap

SLACK_M = 2.0
SLACK_RAD = 0.5
MAX_TURN_RADPS = 4.0


class JumpDetector:
    def __init__(self, max_speed_mps: float) -> None:
        self._max_speed_mps = 2 * max_speed_mps
        self._last: tuple[Pose, float] | None = None

    def jumped(self, pose: Pose, stamp: float) -> bool:
        (before, then), self._last = self._last or (pose, stamp), (pose, stamp)
        dt = max(stamp - then, 0.0)
        too_far = distance(pose, before) > SLACK_M + self._max_speed_mps * dt
        return too_far or abs(wrap(pose.yaw - before.yaw)) > SLACK_RAD + MAX_TURN_RADPS * dt
