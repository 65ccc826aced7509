"""Keeps a slow car from turning in on something that stands close beside it.

The lattice checks a body that lies along the path, but a car's rear axle cuts inside each turn. The
safety margin covers that, unless something is already within it, as when a car that is being passed
creeps up and halts. Driving straight on keeps the gap as it is.
"""

from dataclasses import replace

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Pose, apply
from irl_nav.planning.lattice import CRAWL_MPS
from irl_nav.planning.plan import Plan
from irl_nav.safety.space import KIND, Space, centres_of
from irl_nav.settings import Settings

SLOW_MPS = 2.0
"""Faster than this the turns are wide, and the rear axle cuts in by little."""
STEP_M = 0.25
TURNING_IN_M = 0.05
"""The plan turns toward a side if it is this far over by the front bumper."""


def straight_past_flank(
    plan: Plan,
    space: Grid,
    pose: Pose,
    speed_mps: float,
    settings: Settings,
) -> Plan:
    """A straight crawl in place of a plan that turns toward an obstacle close beside the vehicle.

    It lasts until that is behind the rear axle. The plan stays as it is if the way straight on is
    not free, or if both sides are close. `space` holds `free_space`.
    """
    vehicle = settings.vehicle
    if speed_mps > SLOW_MPS or vehicle.turns_in_place or settings.planning.motion != "vehicle":
        return plan
    if len(plan.path) < 2 or plan.manoeuvring:
        return plan
    obstacles = ((centres_of(space, Space.OBSTACLE) - pose[:2]) @ (1, 1j)) * np.exp(-1j * pose.yaw)
    rear_axle_m, half_length_m = -vehicle.wheelbase_m / 2, vehicle.length_m / 2
    gaps_m = np.abs(obstacles.imag) - (vehicle.width_m + space.resolution_m) / 2
    alongside = (obstacles.real > rear_axle_m) & (obstacles.real < half_length_m)
    close = alongside & (gaps_m < settings.safety.margin_m)
    sides = np.unique(np.sign(obstacles.imag[close]))
    if len(sides) != 1 or not _turns_toward(sides[0], plan, pose, vehicle.length_m):
        return plan

    needed_m = obstacles.real[close].max() - rear_axle_m
    ahead = (obstacles.real >= half_length_m) & (obstacles.real < vehicle.length_m + needed_m)
    along_m = np.arange(-STEP_M, max(needed_m, half_length_m) + STEP_M, STEP_M)
    xy = apply(pose.matrix(), np.outer(along_m, (1, 0)))
    off_limits = space.values[(*space.nearest_cells(xy), KIND)] == Space.KEEP_OUT
    if (ahead & (gaps_m < 0)).any() or off_limits.any():
        return plan
    crawl_mps = min(CRAWL_MPS, plan.speeds.max())
    straight = np.column_stack([xy, np.full(len(xy), pose.yaw)])
    return replace(plan, path=straight, speeds=np.full(len(xy), crawl_mps))


def _turns_toward(side: float, plan: Plan, pose: Pose, length_m: float) -> bool:
    """Whether the plan lies or heads to this side: 1 is left, and -1 is right. The follower steers
    by both. A plan that ends within the car's `length_m` does not count."""
    path = ((plan.path[:, :2] - pose[:2]) @ (1, 1j)) * np.exp(-1j * pose.yaw)
    path = path[np.abs(path).argmin() :]
    at_bumper = path[(np.abs(path) >= length_m / 2).argmax()]
    over_m = max(side * at_bumper.imag, side * (at_bumper - path[0]).imag)
    return bool(over_m > TURNING_IN_M and abs(path[-1]) >= length_m)
