"""Where an object will be in the next few seconds."""

import math
from collections.abc import Sequence

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.perception.signals import Signal
from irl_nav.tracking.objects import OUTLINE_M, TrackedObject

PARALLEL_RAD = 0.55
BESIDE_M = 7.0
"""An object this near the path, and about parallel to it, is on the same street."""
DRIFT_S = 1.0
"""Its motion across the street goes on for this long, as in a change of lane."""
DRIFT_NOISE_MPS = 0.7
DRIFT_NOISE_RAD = 0.2
SHARP_TURN_RAD = 0.6
ROOM_M, SLOW_MPS = 15.0, 5.0
STOPS_AT_MPS2, OVER_LINE_M = 3.5, 0.5


def straight_on(tracked: TrackedObject, times_s: Array) -> Array:
    """Its poses [times, 3] at a constant velocity."""
    return np.array(tracked.pose) + np.outer(times_s, (tracked.vx_mps, tracked.vy_mps, 0))


def predict(
    tracked: TrackedObject, times_s: Array, street: Array, along: Array, costs: Grid | None = None
) -> Array:
    """Its poses [times, 3]. `street` [n, 3] is the vehicle's own path, and `along` its arc length.

    Traffic that runs beside that path, either way, follows its bends. An oncoming car that is well
    askew to the path's start goes straight on instead, unless the costs show that there is no room
    for that: it may be at a junction, and not in a bend.
    """
    nearest = int(np.hypot(*(street[:, :2] - tracked.pose[:2]).T).argmin())
    x, y, heading = street[nearest]
    to_street = complex(math.cos(heading), -math.sin(heading))
    offset = complex(tracked.x - x, tracked.y - y) * to_street
    velocity = complex(tracked.vx_mps, tracked.vy_mps) * to_street
    parallel = abs(velocity.imag) < math.sin(PARALLEL_RAD) * abs(velocity)
    if not parallel or abs(offset.imag) > BESIDE_M:
        return straight_on(tracked, times_s)
    askew = math.remainder(math.atan2(-tracked.vy_mps, -tracked.vx_mps) - street[0, 2], math.tau)
    sharp = abs(askew) > SHARP_TURN_RAD
    if velocity.real < 0 and sharp and (costs is None or _has_room_ahead(tracked, costs)):
        return straight_on(tracked, times_s)
    noise_mps = max(
        DRIFT_NOISE_MPS * (not tracked.is_person),
        DRIFT_NOISE_RAD * abs(velocity) * (velocity.real < 0),
    )
    drift_mps = math.copysign(max(abs(velocity.imag) - noise_mps, 0), velocity.imag)
    left = offset.imag + drift_mps * np.minimum(times_s, DRIFT_S)
    reached = along[nearest] + offset.real + velocity.real * times_s
    xs, ys, headings = (np.interp(reached, along, column) for column in street.T)
    beyond = reached - reached.clip(along[0], along[-1])
    places = xs + 1j * ys + (beyond + 1j * left) * np.exp(1j * headings)
    return np.column_stack([places.real, places.imag, tracked.yaw + headings - heading])


def _has_room_ahead(tracked: TrackedObject, costs: Grid) -> bool:
    line = straight_on(tracked, np.arange(2, ROOM_M, 0.5) / tracked.speed_mps)[:, :2]
    columns, rows = np.floor(costs.to_cells(line)).astype(int).T
    inside = (columns >= 0) & (columns < costs.box.columns) & (rows >= 0) & (rows < costs.box.rows)
    blocked = np.isinf(costs.values[rows[inside], columns[inside]]).sum(axis=1)
    return not (blocked > costs.values.shape[2] / 2).any()


def held_at_lines(tracked: TrackedObject, future: Array, signals: Sequence[Signal]) -> Array:
    """The same poses, except that a vehicle which can still stop at one of these lines does."""
    if tracked.is_person or not tracked.speed_mps:
        return future
    course, half_m = math.atan2(tracked.vy_mps, tracked.vx_mps), tracked.length_m / 2
    for signal in signals:
        if math.cos(course - signal.heading) > math.cos(PARALLEL_RAD):
            beyond_m, aside_m = signal.locate(tracked.x, tracked.y)
            room_m = -beyond_m - half_m + OVER_LINE_M
            if aside_m < 0 and tracked.speed_mps**2 < 2 * STOPS_AT_MPS2 * room_m:
                short = signal.locate(future[:, 0], future[:, 1])[0] < -half_m
                future = future[np.minimum(np.arange(len(future)), max(short.sum() - 1, 0))]
    return future


def held_by_others(tracked: TrackedObject, future: Array, others: Sequence[TrackedObject]) -> Array:
    """The same poses, except that a slow vehicle, or a glimpse of one, does not pass through one
    that stands. In a jam, what seems to move is often a ring that slides over the roofs."""
    is_glimpse = min(tracked.length_m, tracked.width_m) < OUTLINE_M / 2
    if tracked.is_person or not 0 < tracked.speed_mps < (math.inf if is_glimpse else SLOW_MPS):
        return future
    reach_m, is_in = math.dist(future[-1, :2], future[0, :2]), np.zeros(len(future), bool)
    for other in others:
        stands = not (other.speed_mps or other.is_person) and other.width_m > OUTLINE_M
        if stands and math.dist(other.pose[:2], future[0, :2]) < reach_m:
            is_in |= other.contains(future[:, :2], OUTLINE_M / 2 * (not is_glimpse))
    return np.asarray(future[np.minimum(np.arange(len(future)), paths.count_leading(~is_in))])
