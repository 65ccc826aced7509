"""How CARLA's Tesla Model 3 answers its pedals and its steering.

These are least-squares fits to the tables that Robotics010/carla_autoware_bridge (MIT) measured in
CARLA. The throttle fits to 0.24 m/s^2, the brake to 0.41 m/s^2 and the wheel angle to 0.001 rad.
"""

import math

import numpy as np

FULL_BRAKE_MPS2 = 5.4
INNER_WHEEL_LOCK_RAD = 1.22
STEERING_CURVE = (0.0, 20 / 3.6, 60 / 3.6, 120 / 3.6), (1.0, 0.9, 0.8, 0.7)
"""Speeds in m/s, and the share of the wheel angle that is left at each."""


def engine_mps2(throttle: float, speed_mps: float) -> float:
    """On level ground. With no throttle the engine brakes hard: 2 m/s^2 at 5.6 m/s."""
    damping_per_s = max(0.357 - 0.37 * throttle, 0.01)
    return 2.79 * throttle + 1.36 * throttle**2 - damping_per_s * speed_mps


def wheel_angle_rad(steer: float, speed_mps: float) -> float:
    """The front wheels' mean angle, positive to the left. A positive `steer` turns right."""
    share = abs(steer)
    standing = 1.2146 * share - 0.3097 * share**2 + 0.1435 * share**3
    return -math.copysign(standing, steer) * float(np.interp(abs(speed_mps), *STEERING_CURVE))
