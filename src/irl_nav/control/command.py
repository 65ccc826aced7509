"""What the vehicle is told."""

from dataclasses import dataclass

ARC_MPS = 0.01
"""A base that takes a Twist finds its wheel angle from the yaw rate over the speed, and centres
its wheels at zero. So a stop in a bend asks for this crawl along the arc, until it stands."""
STRAIGHT_PER_M = 0.002


@dataclass(frozen=True)
class Command:
    """Within every limit, and in each form that a vehicle may take."""

    speed_mps: float = 0.0
    """Negative in reverse."""
    yaw_rate_radps: float = 0.0
    throttle: float = 0.0
    brake: float = 1.0
    steer: float = 0.0
    """A share of full lock. Positive is to the right, as in CARLA."""
    stop_reason: str = ""
    """Why the follower is not following; empty while it is."""
    reverse: bool = False
    """The gear. It changes only while the vehicle stands."""


def full_brake(
    steer: float, curvature_per_m: float, rolling: bool, reverse: bool, reason: str = ""
) -> Command:
    """A stop that keeps the vehicle on its arc."""
    if not rolling or abs(curvature_per_m) < STRAIGHT_PER_M:
        return Command(steer=steer, stop_reason=reason, reverse=reverse)
    speed_mps = -ARC_MPS if reverse else ARC_MPS
    return Command(speed_mps, speed_mps * curvature_per_m, 0.0, 1.0, steer, reason, reverse)
