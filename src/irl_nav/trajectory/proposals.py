"""Speed profiles along a course: one acceleration for half a second, and then another.

None of them is a model of a driver. What a driver would do is left to the scorer.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array
from irl_nav.safety.traffic import COMMIT_S, TIMES_S
from irl_nav.trajectory.course import BEHIND_M, STEP_M

FIRST_MPS2 = (-3.5, -2.4, -1.5, -0.8, -0.3, 0.0, 0.3, 0.8, 1.4, 2.0, 2.7)
THEN_MPS2 = (-1.6, -0.7, 0.0, 0.7, 1.5)
ACCELERATIONS = np.array([(first, then) for first in FIRST_MPS2 for then in (first, *THEN_MPS2)])
"""[proposals, 2]"""
OVER_LIMIT_MPS2 = 3.5
"""A vehicle that is over its limit comes down to it this hard."""


class Rollouts(NamedTuple):
    along_m: Array
    """[proposals, times], at TIMES_S."""
    speed_mps: Array
    """[proposals, times]"""
    wanted_mps: Array
    """[proposals]: the speed after the first acceleration, if no limit held it."""


def roll_out(speed_mps: float, limits_mps: Array, max_acceleration_mps2: float) -> Rollouts:
    """`limits_mps` [stations] bounds the speed. No proposal rolls back."""
    accelerations = np.minimum(ACCELERATIONS, max_acceleration_mps2)
    wanted_mps = np.maximum(speed_mps + ACCELERATIONS[:, 0] * COMMIT_S, 0)
    return Rollouts(*_roll_out(float(speed_mps), accelerations, limits_mps), wanted_mps)


@njit(cache=True, nogil=True)
def _roll_out(speed_mps: float, accelerations: Array, limits_mps: Array) -> tuple[Array, Array]:
    along = np.zeros((len(accelerations), len(TIMES_S)))
    speeds = np.full_like(along, speed_mps)
    for p in range(len(accelerations)):
        for k in range(1, len(TIMES_S)):
            dt, before = TIMES_S[k] - TIMES_S[k - 1], speeds[p, k - 1]
            station = min(
                int((along[p, k - 1] + before * dt + BEHIND_M) / STEP_M), len(limits_mps) - 1
            )
            most = max(limits_mps[station], before - OVER_LIMIT_MPS2 * dt)
            wanted = before + accelerations[p, int(TIMES_S[k] > COMMIT_S)] * dt
            speeds[p, k] = max(min(wanted, most), 0.0)
            along[p, k] = along[p, k - 1] + (before + speeds[p, k]) / 2 * dt
    return along, speeds
