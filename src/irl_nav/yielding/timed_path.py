"""A path with the time at which the vehicle reaches each pose, and its gaps to a moving box."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose
from irl_nav.planning.plan import Plan
from irl_nav.settings import Following, Vehicle
from irl_nav.tracking.objects import TrackedObject

STEP_M = 0.5
SMOOTHING_M = 2.0


class TimedPath(NamedTuple):
    poses: Array
    """[n, 3] in the world, STEP_M apart. Each faces the way of travel, also in reverse."""
    along: Array
    """[n] metres from the vehicle; negative behind it."""
    arrival_s: Array
    """[n]: when the vehicle would get to each pose, if nothing held it up."""
    manoeuvring: bool = False


def time_path(plan: Plan, pose: Pose, speed_mps: float, limits: Following) -> TimedPath:
    """The plan's path starts a little behind the vehicle."""
    xy = paths.resample(plan.path[:, :2], STEP_M)
    along = paths.arc_length(xy)
    headings = paths.headings(paths.smooth(xy, SMOOTHING_M / STEP_M))
    nearest = int(np.hypot(*(xy - pose[:2]).T).argmin())
    dx, dy = np.subtract(pose[:2], xy[nearest])
    here_m = along[nearest] + dx * math.cos(headings[nearest]) + dy * math.sin(headings[nearest])
    ahead = np.maximum(along - here_m, 0)
    bends = np.abs(np.gradient(headings)) / STEP_M + 1e-6
    top = np.minimum(np.sqrt(limits.max_lateral_mps2 / bends), limits.max_speed_mps)
    speeds = np.minimum(np.sqrt(speed_mps**2 + limits.max_acceleration_mps2 * ahead), top)
    arrival_s = np.cumsum(np.diff(ahead, prepend=0) / np.maximum(speeds, 0.5))
    if plan.manoeuvring:  # in so tight a turn the body points well off its centre's track
        yaws = np.unwrap(plan.path[:, 2]) + math.pi * (plan.speeds < 0).any()
        headings = np.interp(along, paths.arc_length(plan.path), yaws)
    return TimedPath(np.column_stack([xy, headings]), along - here_m, arrival_s, plan.manoeuvring)


def clearances(path: TimedPath, vehicle: Vehicle, tracked: TrackedObject, future: Array) -> Array:
    """[poses, times]: the gap between the vehicle's body and the object's box; negative where
    they overlap. It is the widest gap along any of the two boxes' four axes."""
    boxes = (vehicle.length_m, vehicle.width_m), (tracked.length_m, tracked.width_m)
    return _clearances(*(np.array(a, float, order="C") for a in (path.poses, future, boxes)))


@njit(cache=True, nogil=True)
def _clearances(poses: Array, future: Array, boxes: Array) -> Array:
    (length, width), (its_length, its_width) = boxes[0], boxes[1]
    ours, theirs = np.exp(-1j * poses[:, 2]), np.exp(-1j * future[:, 2])
    gaps = np.empty((len(poses), len(future)))
    for i in range(len(poses)):
        for k in range(len(future)):
            offset = complex(future[k, 0] - poses[i, 0], future[k, 1] - poses[i, 1])
            in_ours, in_theirs = offset * ours[i], offset * theirs[k]
            turn = theirs[k] * ours[i].conjugate()
            cos, sin = abs(turn.real), abs(turn.imag)
            gaps[i, k] = max(
                abs(in_ours.real) - (length + its_length * cos + its_width * sin) / 2,
                abs(in_ours.imag) - (width + its_length * sin + its_width * cos) / 2,
                abs(in_theirs.real) - (its_length + length * cos + width * sin) / 2,
                abs(in_theirs.imag) - (its_width + length * sin + width * cos) / 2,
            )
    return gaps
