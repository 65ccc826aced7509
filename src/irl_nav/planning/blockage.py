"""The end of a way that is blocked: where to stop, and what is there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.planning.plan import Plan
from irl_nav.planning.space import CLASS, KIND, Space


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
