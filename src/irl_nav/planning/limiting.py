"""How far along a plan the safety filter lets the vehicle go."""

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.planning.plan import Plan
from irl_nav.safety.filter import Limit, limit_along
from irl_nav.safety.sight import NO_RETURNS
from irl_nav.settings import Settings

LEAST_ROOM_M = 0.2
"""The follower does not set off for less."""


def limit_of(
    plan: Plan,
    ego: EgoState,
    space: Grid,
    obstacles: Array,
    settings: Settings,
    far: Array = NO_RETURNS,
) -> Limit:
    if not settings.safety.enabled:
        return Limit()
    here_m, along_m = paths.project(plan.path, ego.pose), paths.arc_length(plan.path)
    ahead = np.vstack([paths.pose_at(plan.path, here_m), plan.path[along_m >= here_m]])
    return limit_along(ahead, plan.gear, ego, space, obstacles, settings, far)
