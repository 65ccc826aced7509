"""The vehicle never drives faster than allows a stop on ground that it has seen."""

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Pose
from irl_nav.planning.plan import Plan
from irl_nav.safety.braking import safe_speed_mps
from irl_nav.safety.space import KIND, Space
from irl_nav.settings import Settings

SLOWEST_MPS = 1.5
"""Only by moving does the vehicle see more, as round a corner with one camera."""
OVERSPEED_GAIN = 2.0
"""The follower comes down to a limit gently. So the limit is lowered by this many times what the
vehicle is over it, which with the default gains is a full brake from 1 m/s over."""
_AROUND = np.array([(0, 0), (0, 1), (1, 0), (0, -1), (-1, 0)])


def within_sight(
    plan: Plan, space: Grid, pose: Pose, settings: Settings, speed_mps: float = 0.0
) -> Plan:
    """The plan, slowed so that a full brake ends before the last seen cell along its path.

    `space` holds `free_space`. The gaps between a LiDAR's rings count as seen.
    """
    if len(plan.path) < 2 or plan.speeds[-1] == 0:
        return plan
    xy = plan.path[:, :2]
    cells = np.floor(space.to_cells(xy)).astype(int)[:, None] + _AROUND
    columns, rows = np.moveaxis(cells.clip(0, np.array(space.box[2:]) - 1), 2, 0)
    seen = (space.values[rows, columns, KIND] != Space.UNSEEN).any(axis=1)
    ahead_m = paths.along_from(xy, pose)
    room_m = max(ahead_m[seen].max(initial=0) - settings.vehicle.length_m / 2, 0)
    most_mps = safe_speed_mps(room_m, settings.following.max_braking_mps2)
    most_mps -= OVERSPEED_GAIN * max(speed_mps - most_mps, 0)
    return plan.slowed(np.full(len(xy), max(most_mps, SLOWEST_MPS)))
