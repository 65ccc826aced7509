"""The pose that the vehicle reports: it drifts, and a localiser corrects it in jumps."""

import math

import numpy as np

from irl_nav.geometry.pose import Pose, distance

CORRECTED_EVERY_M = 30.0


class DriftingOdometry:
    """Between two corrections the error grows by `drift` of the distance, in a direction drawn
    anew each time. The heading goes wrong too: by `drift` radians when the correction comes."""

    def __init__(self, drift: float, start: Pose, rng: np.random.Generator) -> None:
        self._drift, self._last, self._rng = drift, start, rng
        self._driven_m = math.inf

    def report(self, pose: Pose) -> Pose:
        self._driven_m += distance(pose, self._last)
        self._last = pose
        if self._driven_m > CORRECTED_EVERY_M:
            self._driven_m, bearing = 0.0, self._rng.uniform(0, math.tau)
            turn = self._rng.choice([-1, 1]) / CORRECTED_EVERY_M
            self._error_per_m = self._drift * np.array([math.cos(bearing), math.sin(bearing), turn])
        return Pose(*(self._error_per_m * self._driven_m + pose).tolist())
