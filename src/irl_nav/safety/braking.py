"""How far a full brake takes."""

import numpy as np

from irl_nav.geometry.pose import Array

DELAY_S = 0.3
"""From a scan to the brakes' bite."""


def stopping_distance_m(speed_mps: float, braking_mps2: float) -> float:
    return speed_mps * DELAY_S + speed_mps**2 / (2 * braking_mps2)


def safe_speed_mps(room_m: Array | float, braking_mps2: float) -> Array:
    """The speed whose stopping distance is `room_m`."""
    lost_mps = braking_mps2 * DELAY_S
    return np.sqrt(lost_mps**2 + 2 * braking_mps2 * room_m) - lost_mps


def rolling_s(speed_mps: float, braking_mps2: float) -> float:
    """Ample time for a full brake: as if it gave half of what it should."""
    return DELAY_S + 2 * speed_mps / braking_mps2


def braking_toward(limits_mps: Array, along_m: Array, braking_mps2: Array | float) -> Array:
    """[..., places]: the speed from which every later limit can be met at this braking.

    v(s)^2 <= v(t)^2 + 2 a (t - s) for every later t, as one running minimum.
    """
    spent = 2 * braking_mps2 * along_m
    squared = np.minimum.accumulate((limits_mps**2 + spent)[..., ::-1], axis=-1)[..., ::-1]
    return np.asarray(np.sqrt(np.maximum(squared - spent, 0)))
