"""The smoothed path, with the speed to drive at each point of it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.safety.braking import braking_toward, safe_speed_mps
from irl_nav.settings import Settings

STEP_M = 0.2
BEND_SPREAD_M = 2.0
"""A bend's speed holds this far to each side, which covers the actuators' lag."""


@dataclass(frozen=True)
class Reference:
    xy: Array
    along: Array
    headings: Array
    curvatures: Array
    speeds: Array
    final_yaw: float
    stops: Array
    """How far along the speed must be zero. The last is the end."""
    gear: int = 1
    axle_m: float = 0.0
    """If `xy` is the rear axle's track: how far that lies behind the centre. Else 0."""

    @classmethod
    def from_path(cls, path: Array, most_mps: Array, settings: Settings) -> "Reference":
        """`path` is [n, 3] poses, and `most_mps` [n] is in one gear. The speed falls before bends,
        and to zero at the end. A last limit above zero says that the way goes on, and then the
        vehicle need only be able to stop within the path."""
        limits, gear = settings.following, -1 if (most_mps < 0).any() else 1
        axle_m = settings.vehicle.wheelbase_m / 2
        track = path[:, :2] - axle_m * np.column_stack([np.cos(path[:, 2]), np.sin(path[:, 2])])
        if gear < 0 or _sideways(track, path) < _sideways(path[:, :2], path) / 2 - 1e-3:
            xy = paths.resample(track, STEP_M)  # a manoeuvre: it can be driven as it is
            xy = paths.smooth(xy, 1.0)
        else:
            track, axle_m = path[:, :2], 0.0
            xy = paths.smooth(paths.resample(track, STEP_M), limits.smoothing_m / STEP_M)
        along, headings = paths.arc_length(xy), paths.headings(xy)
        curvatures = np.gradient(headings) / np.maximum(np.gradient(along), 1e-6)
        bends = maximum_filter1d(np.abs(curvatures), round(2 * BEND_SPREAD_M / STEP_M)) + 1e-6
        speeds = np.minimum(
            np.sqrt(limits.max_lateral_mps2 / bends), limits.max_yaw_rate_radps / bends
        )
        given = paths.arc_length(track)
        given *= along[-1] / max(given[-1], 1e-9)
        most = np.minimum(np.abs(most_mps), limits.max_speed_mps)
        speeds = np.minimum(speeds, np.sqrt(np.interp(along, given, most**2)))
        stops = np.append(given[most == 0], along[-1])
        speeds[np.searchsorted(along, stops[:-1]).clip(0, len(along) - 1)] = 0
        to_stop = 2 * limits.comfort_braking_mps2 * (along[-1] - along)
        if 0 < most_mps[-1] < np.inf:
            last_resort = safe_speed_mps(along[-1] - along, limits.max_braking_mps2)
            to_stop = np.maximum(to_stop, last_resort**2)
        speeds = braking_toward(speeds, along, limits.comfort_braking_mps2)
        speeds = np.minimum(speeds, np.sqrt(to_stop.clip(0)))
        return cls(xy, along, headings, curvatures, speeds, float(path[-1, 2]), stops, gear, axle_m)

    def at(self, values: Array, along_m: float) -> float:
        return float(np.interp(along_m, self.along, values))


def _sideways(xy: Array, path: Array) -> float:
    """How far the points move across the path's yaws, in all."""
    (dx, dy), turned = np.diff(xy, axis=0).T, np.exp(1j * path[:, 2])
    yaws = np.angle(turned[:-1] + turned[1:])
    return float(np.abs(dy * np.cos(yaws) - dx * np.sin(yaws)).sum())


def split_at_gear_changes(path: Array, speeds: Array) -> list[tuple[Array, Array]]:
    """The legs of a path. Each but the last ends in a stop, at the pose where the next begins."""
    moving = np.flatnonzero(speeds)
    firsts = moving[1:][np.diff(np.sign(speeds[moving])) != 0]
    legs, start = [], 0
    for end in (*(firsts - 1), len(path) - 1):
        leg = speeds[start : end + 1].copy()
        if start:
            leg[0] = speeds[start + 1]
        if end < len(path) - 1:
            leg[-1] = 0
        if len(leg) > 1:
            legs.append((path[start : end + 1], leg))
        start = end
    return legs
