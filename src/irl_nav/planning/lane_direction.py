"""Which way a lane runs: by the learned costs, and by where the vehicle and its goal are."""

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, apply, distance, invert, wrap
from irl_nav.planning.odometer import Odometer
from irl_nav.safety.blocking import CAUTION_COST
from irl_nav.search.motion import LATTICE_HEADINGS, nearest_heading
from irl_nav.settings import Settings

HEADINGS = len(LATTICE_HEADINGS)
SAMPLE_HORIZONS = np.linspace(-0.1, 0.45, 13)
"""How far ahead a lane's costs are read."""
CLEAR_ODDS = 2.0
"""A lane has a direction if one way costs this many times the other."""
IN_LINE_RAD = 0.15
LANE_WIDTHS = 1.5
"""A lane is taken to be this many times as wide as the vehicle."""


def odds_against(costs: Grid, pose: Pose, left_m: Array, horizon_m: float) -> Array:
    """[n]: the cost of going the vehicle's way over that of the other, along the lines that lie
    `left_m` [n] to its left. NaN for a line that is mostly closed."""
    offsets = np.empty((len(left_m), len(SAMPLE_HORIZONS), 2))
    offsets[..., 0], offsets[..., 1] = SAMPLE_HORIZONS * horizon_m, left_m[:, None]
    rows, columns = costs.nearest_cells(apply(pose.matrix(), offsets.reshape(-1, 2)))
    heading = int(nearest_heading(pose.yaw))
    channels = [[heading], [(heading + HEADINGS // 2) % HEADINGS]]
    samples = costs.values[rows, columns, channels].reshape(2, *offsets.shape[:2])
    along, against = np.sort(samples)[..., len(SAMPLE_HORIZONS) // 2]  # the medians
    is_open = np.maximum(along, against) < CAUTION_COST
    return np.asarray(np.divide(along, against, np.full(len(left_m), np.nan), where=is_open))


def cell_offsets(costs: Grid, origin: Pose) -> tuple[Array, Array]:
    """[rows, columns] each: how far a cell lies ahead of `origin` and to its left, in metres."""
    rows, columns = np.indices(costs.values.shape[:2]).reshape(2, -1)
    xy = costs.to_world(np.column_stack([columns, rows]) + 0.5)
    ahead_m, left_m = apply(invert(origin.matrix()), xy).T.reshape(2, *costs.values.shape[:2])
    return ahead_m, left_m


def either_way(costs: Grid, cells: Array, surcharges: Array | float = 0.0) -> Grid:
    """The costs, with the `cells` (a mask) as cheap against their lane as along it, plus each one's
    surcharge [n, 1]. What the safety layer has closed stays closed."""
    values = costs.values.copy()
    own = values[cells, :HEADINGS]
    cheaper = np.minimum(own, np.roll(own, HEADINGS // 2, axis=1))
    values[cells, :HEADINGS] = np.where(own < CAUTION_COST, cheaper + surcharges, own)
    return costs.with_values(values)


def trusting_goal_lane(
    costs: Grid, pose: Pose, goal: Goal, odometer: Odometer, settings: Settings
) -> Grid:
    """The costs to plan on. They are the given ones, unless the vehicle is in its goal's lane.

    By its shape, the far lane of a one-way road is an oncoming one. But a lane runs the vehicle's
    way if the search has kept to it for a whole horizon, and a goal straight ahead in it faces that
    way too. Less would not do: a vehicle may start in an oncoming lane, or pass a parked car there.
    """
    horizon_m, width_m = settings.planning.horizon_m, settings.vehicle.width_m
    if goal.yaw is None or odometer.driven_m < horizon_m:
        return costs
    axis = Pose(goal.x, goal.y, goal.yaw)
    for past in (pose, *reversed(odometer.trail)):
        ahead_m, left_m = axis.offset_of(past.x, past.y)
        if ahead_m > 0 or abs(left_m) > width_m / 2 or abs(wrap(past.yaw - axis.yaw)) > IN_LINE_RAD:
            return costs
        if distance(past, pose) > horizon_m:
            break
    if not odds_against(costs, pose, np.zeros(1), horizon_m)[0] > CLEAR_ODDS:
        return costs
    _, aside_m = cell_offsets(costs, axis)
    return either_way(costs, np.abs(aside_m) < LANE_WIDTHS * width_m / 2)
