"""The filter on plans: how far along a path the vehicle may go.

It may go as far as its body stays clear of obstacles, and on ground that has been seen to carry it.
That must hold along the path, and along the arc that it is really on, since it may fail to steer.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose, wrap
from irl_nav.safety.braking import stopping_distance_m
from irl_nav.safety.monitor import STEPS_A_LENGTH, arc_poses, free_run
from irl_nav.safety.sight import FAR_M, NO_RETURNS, clear_until_m
from irl_nav.safety.space import CARRIES
from irl_nav.settings import Settings, Vehicle

SHORT_OF_OBSTACLE_M = 0.3
SPEEDING_UP_MPS = 1.0
TRACK_WIDTHS = (-0.35, 0.0, 0.35)
"""Where across the body's leading end the ground must carry."""
SPIN_RAD, SPINS_BELOW_MPS = 0.7, 0.1
"""A robot that faces this far off its path turns on the spot first, once it has stopped rolling."""


class Limit(NamedTuple):
    room_m: float = math.inf
    place: tuple[float, float] = (math.nan, math.nan)
    """Of what sets it."""
    is_obstacle: bool = False

    @property
    def reason(self) -> str:
        where = f"({self.place[0]:.1f}, {self.place[1]:.1f})"
        if self.is_obstacle:
            return f"an obstacle at {where} is in the way"
        return f"the ground at {where} has not been seen to carry the vehicle"


def watched_radius_m(settings: Settings) -> float:
    """Obstacles within this of the vehicle can bear on a stop."""
    limits = settings.following
    stop_m = stopping_distance_m(limits.max_speed_mps + SPEEDING_UP_MPS, limits.max_braking_mps2)
    return stop_m + 1.5 * settings.vehicle.length_m


def limit_along(
    ahead: Array, gear: int, ego: EgoState, space: Grid, obstacles: Array, settings: Settings,
    far: Array = NO_RETURNS,
) -> Limit:  # fmt: skip
    """`ahead` [n, 3] is the path from the vehicle on, and `obstacles` [m, 2] are in the world.
    For `far`, see `far_returns`."""
    vehicle, length_m = settings.vehicle, paths.arc_length(ahead)[-1]
    body = body_poses(ego.pose, ahead, gear, vehicle)
    limits = [_by_obstacles(body, obstacles, vehicle), _by_ground(body, gear, space, vehicle, far)]
    turn = wrap(body[1, 2] - ego.pose.yaw) * vehicle.turns_in_place
    if abs(turn) > SPIN_RAD and abs(ego.speed_mps) < SPINS_BELOW_MPS:
        spin = np.linspace(ego.pose, np.add(ego.pose, (0, 0, turn)), STEPS_A_LENGTH)
        limits.append(_by_obstacles(spin, obstacles, vehicle))
    else:
        soon_mps = max(gear * ego.speed_mps, 0) + SPEEDING_UP_MPS
        reach_m = stopping_distance_m(soon_mps, settings.following.max_braking_mps2)
        reach_m = min(reach_m + SHORT_OF_OBSTACLE_M, length_m)
        arc = arc_poses(ego.pose, ego.curvature_per_m * (not ego.still), gear * reach_m, vehicle)
        # Farther on, a slight error of the arc ends on a verge that the rings have skipped.
        near = arc[: 1 + np.searchsorted(paths.arc_length(arc), FAR_M - vehicle.length_m / 2)]
        limits += [_by_obstacles(arc, obstacles, vehicle), _by_ground(near, gear, space, vehicle)]
    return min(limits, key=lambda limit: limit.room_m)


def body_poses(pose: Pose, ahead: Array, gear: int, vehicle: Vehicle) -> Array:
    """[n, 3]: the body's poses, evenly spaced, while it joins a path and follows it."""
    xy = paths.resample(ahead, vehicle.length_m / STEPS_A_LENGTH)
    along_m = paths.arc_length(xy)
    xy += np.outer(np.exp(-along_m / vehicle.length_m), np.subtract(pose[:2], xy[0]))
    if gear < 0 or vehicle.turns_in_place:
        yaws = np.interp(along_m, paths.arc_length(ahead), np.unwrap(ahead[:, 2]))
        yaws[0] = pose.yaw
    else:
        yaws = _trailing_yaws(xy, pose.yaw, vehicle.wheelbase_m / 2)
    return np.column_stack([xy, yaws])


@njit(cache=True, nogil=True)
def _trailing_yaws(xy: Array, yaw: float, axle_m: float) -> Array:
    """A car pivots about its rear axle, so its yaw lags behind its centre's heading in a turn:

    d yaw / d s = sin(heading - yaw) / axle_m
    """
    yaws = np.full(len(xy), yaw)
    for i in range(1, len(xy)):
        dx, dy = xy[i, 0] - xy[i - 1, 0], xy[i, 1] - xy[i - 1, 1]
        aside_m = dy * math.cos(yaws[i - 1]) - dx * math.sin(yaws[i - 1])
        yaws[i] = yaws[i - 1] + aside_m / max(axle_m, math.hypot(dx, dy))
    return yaws


def _by_obstacles(body: Array, obstacles: Array, vehicle: Vehicle) -> Limit:
    clear, met = free_run(body, obstacles, vehicle)
    if met is None:
        return Limit()
    return Limit(paths.arc_length(body[:clear])[-1] - SHORT_OF_OBSTACLE_M, (met[0], met[1]), True)


def _by_ground(
    body: Array, gear: int, space: Grid, vehicle: Vehicle, far: Array = NO_RETURNS
) -> Limit:
    """A cell's verdict is that of its centre, so the vehicle stops a cell short."""
    leading = gear * vehicle.length_m / 2 + 1j * vehicle.width_m * np.array(TRACK_WIDTHS)
    places = ((body[:, :2] @ (1, 1j))[:, None] + np.exp(1j * body[:, 2:]) * leading).ravel()
    xy = places.view(float).reshape(-1, 2)
    firm = paths.count_leading(
        (space.values[(*space.nearest_cells(xy), CARRIES)] > 0) & space.holds(xy)
    )
    if firm == len(xy):
        return Limit()
    room_m = paths.arc_length(body[: firm // len(leading) + 1])[-1] - space.resolution_m
    nose_m = vehicle.length_m / 2 + space.resolution_m
    if (clear_m := clear_until_m(body, room_m + nose_m, far, vehicle)) > room_m + nose_m:
        is_all = clear_m > paths.arc_length(body)[-1] + nose_m
        return (
            Limit() if is_all else Limit(clear_m - nose_m, tuple(paths.pose_at(body, clear_m)[:2]))
        )
    return Limit(room_m, (xy[firm, 0], xy[firm, 1]))
