"""The end of a way that is blocked: where to stop, and what is there."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, distance
from irl_nav.planning.lattice import LatticePlanner
from irl_nav.planning.plan import Plan
from irl_nav.safety.filter import body_poses
from irl_nav.safety.footprint import first_touch
from irl_nav.safety.space import CLASS, KIND, Space, centres_of
from irl_nav.settings import Vehicle

APPROACH_GAIN = 3.0
"""On the way to a blockage, a cell of progress is worth this many cells of driving."""
U_TURN_M, U_TURN_RAD = 15.0, 2.4
"""A U-turn changes the heading by this much, within this far behind and ahead."""
KERB_CELLS = 0.35
"""The body is over a cell when it comes this near to its centre."""


def approach(
    lattice: LatticePlanner, costs: Grid, pose: Pose, goal: Goal, cell_cost: float
) -> Plan | None:
    """The way on along this street, up to a blockage or the goal. None if nothing blocks it."""
    if not lattice.motion.has_heading:
        return None
    headings, search = lattice.state_at(costs, pose).heading + np.arange(-1, 2), lattice.search
    cells = np.arange(search.rows * search.columns)
    states = (cells[:, None] * search.headings + headings % search.headings).ravel()
    states = states[lattice.unblocked(costs.values, states)]
    offsets = lattice.poses_of(costs, states)[:, :2] - pose[:2]
    onward_m = offsets @ (math.cos(pose.yaw), math.sin(pose.yaw))
    open_m = lattice.settings.planning.horizon_m - costs.resolution_m
    most_m = ahead_m(pose, goal) if distance(pose, goal) < open_m else open_m
    useful = (onward_m > 0) & (onward_m < most_m)
    to_goal_m = np.hypot(*(offsets + pose[:2] - goal[:2]).T)
    left_cells = (to_goal_m if most_m < open_m else most_m - onward_m)[useful] / costs.resolution_m
    way = lattice.plan(costs, pose, states[useful], APPROACH_GAIN * cell_cost * left_cells)
    return way if way and distance(pose, Pose(*way.path[-1])) < open_m - 1 else None


def u_turn_is_too_wide(
    plan: Plan, space: Grid, pose: Pose, trail: Sequence[Pose], vehicle: Vehicle
) -> bool:
    """Whether the vehicle is turning around, and its body will soon be over the kerb. The
    far kerb often comes into view only once the turn has begun, and the lattice has no tighter one.
    A U-turn that is given up half way, for a turn to the other side, counts too.

    `trail` has a pose about every half metre, and `space` holds `free_space`.
    """
    along_m = paths.along_from(plan.path, pose)
    behind = [past.yaw for past in list(trail)[-round(2 * U_TURN_M) :]]
    ahead = plan.path[(along_m >= 0) & (along_m < U_TURN_M), 2]
    if _swept_rad(pose.yaw, behind[::-1]) + _swept_rad(pose.yaw, ahead.tolist()) < U_TURN_RAD:
        return False
    soon = plan.path[(along_m >= 0) & (along_m < U_TURN_M / 2)]
    if len(soon) < 2:
        return False
    body, half_body = (
        body_poses(pose, soon, 1, vehicle),
        (vehicle.length_m / 2, vehicle.width_m / 2),
    )
    kerbs = centres_of(space, Space.KEEP_OUT)
    return first_touch(body, kerbs, half_body, KERB_CELLS * space.resolution_m)[1] >= 0


def _swept_rad(first: float, yaws: Sequence[float]) -> float:
    """The angle between the leftmost and the rightmost of the yaws, as they follow each other."""
    unwrapped = [first]
    for yaw in yaws:
        unwrapped.append(unwrapped[-1] + math.remainder(yaw - unwrapped[-1], math.tau))
    return max(unwrapped) - min(unwrapped)


def ahead_m(pose: Pose, goal: Goal) -> float:
    return (goal.x - pose.x) * math.cos(pose.yaw) + (goal.y - pose.y) * math.sin(pose.yaw)


def stopping_at(plan: Plan, pose: Pose, short_m: float) -> tuple[Plan, float]:
    """The plan, cut this far short of its end, and how far that is from the vehicle."""
    along = paths.arc_length(plan.path)
    kept = along <= along[-1] - short_m
    speeds = plan.speeds[kept]
    speeds[-1:] = 0
    room_m = along[-1] - short_m - along[nearest(plan.path, pose)]
    return replace(plan, path=plan.path[kept], speeds=speeds), float(room_m)


def nearest(path: Array, pose: Pose) -> int:
    return int(np.hypot(*(path[:, :2] - pose[:2]).T).argmin())


def describe(costs: Grid, space: Array, classes: Sequence[str], end: Pose) -> str:
    """Names the hazard that is most in the way of a vehicle at `end`. Empty if there is none."""
    if not (space[..., KIND] >= Space.KEEP_OUT).any():
        return ""
    rows, columns = np.nonzero(space[..., KIND] >= Space.KEEP_OUT)
    xy = costs.to_world(np.column_stack([columns, rows]) + 0.5)
    offsets = ((xy - end[:2]) @ (1, 1j)) * np.exp(-1j * end.yaw)
    ahead = np.where(offsets.real > 0, offsets.real, -3 * offsets.real)
    worst = int((ahead + 3 * np.abs(offsets.imag)).argmin())
    kind, label = space[rows[worst], columns[worst], [KIND, CLASS]]
    what = "an obstacle" if kind == Space.OBSTACLE else "ground that is off limits"
    name = f" ({classes[label]})" if 0 < label < len(classes) else ""
    return f": {what}{name} at ({xy[worst, 0]:.1f}, {xy[worst, 1]:.1f})"
