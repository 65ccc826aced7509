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
from irl_nav.safety.space import CLASS, KIND, Space, obstacle_offsets
from irl_nav.settings import Vehicle

APPROACH_GAIN = 3.0
"""On the way to a blockage, a cell of progress is worth this many cells of driving."""
U_TURN_M, U_TURN_RAD = 15.0, 2.4
"""A U-turn changes the heading by this much, within this far behind and ahead."""
BUMPER_ROOM = 0.15
"""As a share of the vehicle's length."""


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
    left_cells = (most_m - onward_m[useful]) / costs.resolution_m
    way = lattice.plan(costs, pose, states[useful], APPROACH_GAIN * cell_cost * left_cells)
    return way if way and distance(pose, Pose(*way.path[-1])) < open_m - 1 else None


def at_bumper(costs: Grid, space: Array | None, pose: Pose, vehicle: Vehicle) -> bool:
    """Whether an obstacle is too close ahead for a car to steer past. The lattice cannot tell: it
    starts from a cell's centre and the nearest heading, which may just clear it."""
    if space is None or vehicle.turns_in_place:
        return False
    offsets = obstacle_offsets(costs.with_values(space), pose)
    beyond_m = offsets.real - vehicle.length_m / 2
    in_line = np.abs(offsets.imag) < vehicle.width_m / 2
    return bool((in_line & (np.abs(beyond_m) < BUMPER_ROOM * vehicle.length_m)).any())


def u_turn_is_too_wide(
    plan: Plan, space: Grid, pose: Pose, trail: Sequence[Pose], vehicle: Vehicle
) -> bool:
    """Whether the vehicle is turning around, and a front corner will soon be over the kerb. The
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
    front = (vehicle.length_m + np.array([1j, -1j]) * vehicle.width_m) / 2
    forward = np.exp(1j * body_yaws(soon, pose.yaw, vehicle.wheelbase_m))
    corners = ((soon[:, :2] @ (1, 1j))[:, None] + forward[:, None] * front).ravel()
    rows, columns = space.nearest_cells(np.column_stack([corners.real, corners.imag]))
    return bool((space.values[rows, columns, KIND] == Space.KEEP_OUT).any())


def _swept_rad(first: float, yaws: Sequence[float]) -> float:
    """The angle between the leftmost and the rightmost of the yaws, as they follow each other."""
    unwrapped = [first]
    for yaw in yaws:
        unwrapped.append(unwrapped[-1] + math.remainder(yaw - unwrapped[-1], math.tau))
    return max(unwrapped) - min(unwrapped)


def body_yaws(path: Array, yaw: float, wheelbase_m: float) -> Array:
    """[n]: where a car points while its centre follows the path [n, 3], if it starts at `yaw`.

    It pivots about its rear axle, so its yaw lags behind the path's heading in a turn:

        d yaw / d s = sin(heading - yaw) / (wheelbase / 2)
    """
    if not wheelbase_m:  # a differential drive pivots about its centre
        return path[:, 2]
    yaws = [yaw]
    for heading, step_m in zip(path[1:, 2], np.diff(paths.arc_length(path)), strict=True):
        yaws.append(yaws[-1] + math.sin(heading - yaws[-1]) * min(2 * step_m / wheelbase_m, 1))
    return np.array(yaws[: len(path)])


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


def describe(costs: Grid, space: Array | None, classes: Sequence[str], end: Pose) -> str:
    """Names the hazard that is most in the way of a vehicle at `end`. Empty if there is none."""
    if space is None or not (space[..., KIND] >= Space.KEEP_OUT).any():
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
