"""The paths that trajectories are proposed along."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose
from irl_nav.settings.vehicle import CAR_WIDTH_M

STEP_M = 0.5
BEHIND_M, AHEAD_M = 8.0, 45.0
STATIONS_M = np.arange(-BEHIND_M, AHEAD_M + STEP_M / 2, STEP_M)
"""Arc lengths from the vehicle. A course on a longer path has more."""
HERE = round(BEHIND_M / STEP_M)
SMOOTHING_M = 1.5
OFFSET_WIDTHS = (-0.5, -0.25, 0.25, 0.5)
SMALL_OFFSETS_M = (0.3, 0.6, 0.95, 1.4)
MOVING_OVER_LENGTHS, MOVING_OVER_OFFSETS = 2.0, 2.5
"""An offset is reached within this many lengths of the vehicle, or of itself."""


class Course(NamedTuple):
    """A path at stations. Past either end it goes straight on, so that objects there count."""

    poses: Array
    """[stations, 3], each facing the way of travel."""
    bends: Array
    """[stations]: the size of the curvature."""
    is_street: bool = True
    """False for a leg of a manoeuvre, which says nothing of how traffic runs."""

    @classmethod
    def along(cls, path: Array, here_m: float) -> "Course":
        """`path` [n, 2 or more] passes the vehicle at the arc length `here_m`."""
        xy = paths.smooth(paths.resample(path, STEP_M), SMOOTHING_M / STEP_M)
        along_m, headings = paths.arc_length(xy) - here_m, paths.headings(xy)
        stations_m = np.arange(-BEHIND_M, max(along_m[-1], AHEAD_M) + STEP_M / 2, STEP_M)
        x, y, yaws = (np.interp(stations_m, along_m, values) for values in (*xy.T, headings))
        beyond_m = stations_m - stations_m.clip(along_m[0], along_m[-1])
        poses = np.column_stack([x + beyond_m * np.cos(yaws), y + beyond_m * np.sin(yaws), yaws])
        return cls(poses, np.abs(np.gradient(yaws)) / STEP_M)

    @property
    def stations_m(self) -> Array:
        return STEP_M * np.arange(len(self.poses)) - BEHIND_M

    def stations_at(self, along_m: Array) -> Array:
        """The index of the nearest station."""
        return np.minimum(((along_m + BEHIND_M) / STEP_M + 0.5).astype(int), len(self.poses) - 1)

    def joined_from(self, pose: Pose, length_m: float) -> Array:
        """[stations, 3]: the body's poses. It is never quite on the path, and joins it ahead."""
        apart = np.subtract(pose, self.poses[HERE])
        apart[2] = math.remainder(apart[2], math.pi)  # either end may lead
        return np.asarray(self.poses + np.outer(np.exp(-np.abs(self.stations_m) / length_m), apart))


def berth_offsets_m(width_m: float) -> Array:
    """People want as much room from a small robot as from a car."""
    if width_m >= CAR_WIDTH_M:
        return width_m * np.array(OFFSET_WIDTHS)
    return np.outer(SMALL_OFFSETS_M, (-1, 1)).ravel()


def moved_over(
    path: Array, here_m: float, pose: Pose, left_m: float, length_m: float, until_m: float = 1e9
) -> Array:
    """The path [n, 3], from wherever the vehicle is across it to an offset on its left. It starts
    back at `until_m` from the vehicle."""
    _, now_m = Pose(*paths.pose_at(path, here_m)).offset_of(pose.x, pose.y)
    ahead_m = paths.arc_length(path) - here_m
    over_m = max(MOVING_OVER_LENGTHS * length_m, MOVING_OVER_OFFSETS * abs(left_m))
    share, back = (ahead_m / over_m).clip(0, 1), ((ahead_m - until_m) / over_m / 2).clip(0, 1)
    offsets_m = (now_m + (left_m - now_m) * share * (2 - share)) * np.cos(back * math.pi / 2) ** 2
    xy = paths.shifted(path[:, :2], offsets_m)
    return np.column_stack([xy, paths.headings(xy)])


def ground_along(classes: Array, names: Sequence[str], over_m: float) -> dict[str, Array]:
    """For each class that the course runs on: which stations. `classes` [stations] index `names`,
    and are 0 where unseen. The most seen within `over_m` counts, so that paint and gaps do not."""
    seen = np.equal.outer(np.arange(1, len(names)), classes).astype(float)
    votes = uniform_filter1d(seen, 2 * round(over_m / STEP_M / 2) + 1)
    winners = np.where(votes.max(axis=0) > 1e-6, votes.argmax(axis=0) + 1, 0)
    return {names[index]: winners == index for index in np.unique(winners) if index}
