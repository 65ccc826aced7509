"""A path with the time at which the vehicle reaches each pose, and its gaps to a moving box."""

import math
from typing import NamedTuple

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose
from irl_nav.settings import Following, Vehicle
from irl_nav.tracking.objects import TrackedObject

STEP_M = 0.5
SMOOTHING_M = 2.0


class TimedPath(NamedTuple):
    poses: Array
    """[n, 3] in the world, STEP_M apart."""
    along: Array
    """[n] metres from the vehicle; negative behind it."""
    arrival_s: Array
    """[n]: when the vehicle would get to each pose, if nothing held it up."""


def time_path(path: Array, pose: Pose, speed_mps: float, limits: Following) -> TimedPath:
    """`path` is [n, 3], and starts a little behind the vehicle."""
    xy = paths.resample(path[:, :2], STEP_M)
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
    return TimedPath(np.column_stack([xy, headings]), along - here_m, arrival_s)


def clearances(path: TimedPath, vehicle: Vehicle, tracked: TrackedObject, future: Array) -> Array:
    """[poses, times]: the gap between the vehicle's body and the object's box; negative where
    they overlap. It is the widest gap along any of the two boxes' four axes."""
    ours, theirs = np.exp(1j * path.poses[:, 2:]), np.exp(1j * future[:, 2])
    offset = (future[:, 0] - path.poses[:, :1]) + 1j * (future[:, 1] - path.poses[:, 1:2])
    cos, sin = np.abs((theirs / ours).real), np.abs((theirs / ours).imag)
    sizes = (vehicle.length_m, vehicle.width_m), (tracked.length_m, tracked.width_m)
    gaps = []
    for axis, (length, width), (other_length, other_width) in (
        (ours, *sizes),
        (theirs, *sizes[::-1]),
    ):
        local = offset / axis
        gaps.append(np.abs(local.real) - (length + other_length * cos + other_width * sin) / 2)
        gaps.append(np.abs(local.imag) - (width + other_length * sin + other_width * cos) / 2)
    return np.asarray(np.max(gaps, axis=0))
