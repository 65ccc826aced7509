"""Ends a plan where the safety filter says that the vehicle must be able to stand."""

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.planning.plan import Plan, Status
from irl_nav.safety.filter import Limit, limit_along
from irl_nav.settings import Settings

LEAST_ROOM_M = 0.2
"""The follower does not set off for less."""


def within_limits(
    plan: Plan, ego: EgoState, space: Grid, obstacles: Array, settings: Settings
) -> tuple[Plan, Limit]:
    """The plan, and what limits it. Such an end mostly recedes as the vehicle nears it, so the
    last speed is not zero: the follower need only be able to stop there."""
    if len(plan.path) < 2:
        return plan, Limit()
    here_m, along_m = paths.project(plan.path, ego.pose), paths.arc_length(plan.path)
    if here_m >= along_m[-1]:
        return plan, Limit()
    ahead = np.vstack([paths.pose_at(plan.path, here_m), plan.path[along_m > here_m]])
    limit = limit_along(ahead, plan.gear, ego, space, obstacles, settings)
    if limit.room_m < LEAST_ROOM_M:
        return Plan(Status.BLOCKED, limit.reason), limit
    return plan.cut(here_m + limit.room_m, stops=plan.gear < 0), limit
