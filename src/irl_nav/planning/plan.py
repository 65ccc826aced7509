"""What the planner hands to the follower."""

from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.safety.blocking import CAUTION_COST
from irl_nav.search.motion import nearest_heading


class Status(Enum):
    DRIVING = "driving"
    WAITING = "waiting"
    """For traffic or a person, and so no reason to look for another way."""
    ARRIVED = "arrived"
    NO_GOAL = "no goal"
    BLOCKED = "blocked"
    UNREACHABLE = "unreachable"


@dataclass(frozen=True)
class Plan:
    status: Status
    reason: str = ""
    path: Array = field(default_factory=lambda: np.empty((0, 3)))
    """[n, 3] poses, from a little behind the vehicle to where it must be able to stand. Empty
    means stop."""
    policy: Array = field(default_factory=lambda: np.empty(0))
    """The Boltzmann probability of each forward control. Empty during a manoeuvre."""
    moves: tuple[Array, ...] = ()
    """Each control's first primitive, as world points."""
    speeds: Array = field(default_factory=lambda: np.empty(0))
    """[n]: the most that may be driven at each pose, in m/s; negative in reverse. The last is 0
    where the path ends in a stop. A plan is in one gear throughout."""
    manoeuvring: bool = False
    """Whether the path is a leg of a manoeuvre, to be driven exactly as it is."""
    keeps_lane: bool = False
    """Whether the path is the way along the lane, and not the lattice's."""

    def __post_init__(self) -> None:
        if not len(self.speeds):
            object.__setattr__(self, "speeds", np.full(len(self.path), np.inf))

    def slowed(self, limits_mps: Array) -> "Plan":
        """The same plan, with no speed above its limit [n]."""
        return replace(self, speeds=np.clip(self.speeds, -limits_mps, limits_mps))

    @property
    def gear(self) -> int:
        return -1 if (self.speeds < 0).any() else 1

    def cut(self, end_m: float, stops: bool = True) -> "Plan":
        """The same plan, up to an arc length."""
        along = paths.arc_length(self.path)
        if end_m >= along[-1]:
            return self
        count = max(int(np.count_nonzero(along < end_m - 1e-3)), 1)
        path = np.vstack([self.path[:count], paths.pose_at(self.path, end_m)])
        last_mps = 0.0 if stops else self.speeds[count - 1]
        return replace(self, path=path, speeds=np.append(self.speeds[:count], last_mps))


def costs_along(costs: Grid, path: Array) -> Array:
    """[n]: what each of the poses [n, 3] costs, at its nearest cell and heading."""
    cells = costs.nearest_cells(path[:, :2])
    return np.asarray(costs.values[(*cells, nearest_heading(path[:, 2]))])


def is_free(plan: Plan, costs: Grid, pose: Pose) -> bool:
    """Whether the safety layer leaves open all that the window has of the path ahead."""
    if not len(plan.path):
        return False
    ahead = plan.path[(paths.along_from(plan.path, pose) >= 0) & costs.holds(plan.path[:, :2])]
    return bool(costs_along(costs, ahead).max(initial=0) < CAUTION_COST)
