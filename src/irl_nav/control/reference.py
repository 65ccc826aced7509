"""The smoothed path, with the speed to drive at each point of it."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.settings import Following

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

    @classmethod
    def from_path(
        cls, path: Array, limits: Following, most_mps: Array | None = None
    ) -> "Reference":
        """`path` is [n, 3] poses. The speed falls before bends, and to zero at the end."""
        xy = paths.smooth(paths.resample(path[:, :2], STEP_M), limits.smoothing_m / STEP_M)
        along, headings = paths.arc_length(xy), paths.headings(xy)
        curvatures = np.gradient(headings) / np.maximum(np.gradient(along), 1e-6)
        bends = maximum_filter1d(np.abs(curvatures), round(2 * BEND_SPREAD_M / STEP_M)) + 1e-6
        speeds = np.minimum(
            np.sqrt(limits.max_lateral_mps2 / bends), limits.max_yaw_rate_radps / bends
        )
        speeds = np.minimum(speeds, limits.max_speed_mps)
        if most_mps is not None:
            speeds = np.minimum(speeds, np.interp(along, paths.arc_length(path), most_mps))
        speeds[-1] = 0
        # v(s)^2 <= v(t)^2 + 2 a (t - s) for every later t, as one running minimum.
        braking = 2 * limits.comfort_braking_mps2 * along
        squared = np.minimum.accumulate((speeds**2 + braking)[::-1])[::-1] - braking
        return cls(xy, along, headings, curvatures, np.sqrt(squared.clip(0)), float(path[-1, 2]))

    def at(self, values: Array, along_m: float) -> float:
        return float(np.interp(along_m, self.along, values))
