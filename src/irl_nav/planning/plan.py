"""What the planner hands to the follower."""

from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from irl_nav.geometry.pose import Array


class Status(Enum):
    DRIVING = "driving"
    ARRIVED = "arrived"
    NO_GOAL = "no goal"
    BLOCKED = "blocked"
    UNREACHABLE = "unreachable"


@dataclass(frozen=True)
class Plan:
    status: Status
    reason: str = ""
    path: Array = field(default_factory=lambda: np.empty((0, 3)))
    """[n, 3] poses, from a little behind the vehicle on. Empty means stop."""
    policy: Array = field(default_factory=lambda: np.empty(0))
    """The Boltzmann probability of each control."""
    moves: tuple[Array, ...] = ()
    """Each control's first primitive, as world points."""
