"""Planning and following."""

from typing import Literal

from pydantic import Field

from irl_nav.schema import Schema
from irl_nav.settings.model import Motion


class Planning(Schema):
    motion: Motion = "vehicle"
    """`vehicle`: the heading-aware lattice. `grid`: the paper's four moves."""
    horizon_m: float = Field(default=22.0, ge=2, le=200)
    """Radius of the search. A learned cost-to-go stands for the way beyond it."""
    goal_tolerance_m: float = Field(default=1.0, gt=0, le=10)
    """The goal is reached within this distance."""
    use_goal_heading: bool = True
    """Whether to arrive facing as the goal does. A zero quaternion always means any heading."""
    waypoint_radius_m: float = Field(default=12.0, gt=0, le=100)
    """A waypoint before the last is passed within this distance."""
    max_detour: float = Field(default=4.0, ge=1, le=1000)
    """Give up after driving this many times the goal's first distance plus the horizon."""
    steadiness: float = Field(default=0.05, ge=0, le=0.9)
    """Discount on the previous plan's costs, so that near ties do not flip it."""
    corridor_m: float = Field(default=0.45, ge=0, le=3)
    """Smoothing may move the path this far from the planner's. 0: no smoothing."""
    reverse: bool = True
    """Whether the vehicle may back up, to turn around or to get out from behind an obstacle."""
    reverse_cost: float = Field(default=5.0, ge=1, le=100)
    """A cell costs this many times as much in reverse."""
    reverse_speed_mps: float = Field(default=1.2, gt=0, le=5)
    """The speed of a manoeuvre, in either gear."""
    backend: Literal["torch", "minkowski"] = "torch"
    """What runs the cost encoder, in driving and in training."""


class Following(Schema):
    max_speed_mps: float = Field(default=6.0, gt=0, le=40)
    """Cruising speed. No command exceeds it."""
    max_acceleration_mps2: float = Field(default=2.0, gt=0, le=10)
    """Limit when speeding up."""
    comfort_braking_mps2: float = Field(default=1.8, gt=0, le=10)
    """Planned braking, before bends and the goal."""
    max_braking_mps2: float = Field(default=6.0, gt=0, le=12)
    """Limit when slowing down, and what a full brake is taken to give."""
    max_jerk_mps3: float = Field(default=5.0, gt=0, le=1000)
    """Limit on how fast the pedals change the acceleration, except for hard braking."""
    max_lateral_mps2: float = Field(default=3.0, gt=0, le=10)
    """Limit in bends. Below it, the model chooses."""
    max_yaw_rate_radps: float = Field(default=1.2, gt=0, le=6)
    """Limit when turning."""
    full_throttle_mps2: float = Field(default=4.0, gt=0, le=20)
    """What a full throttle is taken to give."""
    smoothing_m: float = Field(default=1.2, ge=0, le=10)
    """Standard deviation of the Gaussian that smooths the path."""
    lookahead_m: float = Field(default=3.5, gt=0, le=30)
    """The lateral error is measured this far ahead, and farther above 6 m/s."""
    speed_pid: tuple[float, float, float] = (2.0, 0.4, 0.0)
    """Gains from speed error (m/s) to acceleration (m/s^2)."""
    steering_pid: tuple[float, float, float] = (0.16, 0.005, 0.0)
    """Gains from lateral error (m) to curvature (1/m)."""
    max_path_error_m: float = Field(default=3.0, gt=0, le=20)
    """Stop when the path is farther away than this."""
    timeout_s: float = Field(default=0.35, gt=0, le=10)
    """Stop when odometry, or the scan behind the plan, is older than this."""
    start_armed: bool = False
    """Whether to drive without a call to the `arm` service."""
