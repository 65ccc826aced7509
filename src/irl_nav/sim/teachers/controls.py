"""A teacher's hands and feet. It knows its vehicle, so it needs no feedback on the pedals."""

import math

import numpy as np

from irl_nav.control.command import Command
from irl_nav.geometry.pose import wrap
from irl_nav.sim import model3
from irl_nav.sim.lines import Line
from irl_nav.sim.vehicle import GRAVITY_MPS2, SPEED_LOOP_PER_S, SimulatedVehicle

LAG_S = 0.25
"""From a command to its effect."""
LOOKAHEAD_LENGTHS, LOOKAHEAD_S = 0.6, 0.25
SPIN_ABOVE_RAD, SPIN_RADPS = 0.45, 0.8
_SHARES = np.linspace(0, 1, 21)


def pursue(vehicle: SimulatedVehicle, course: Line, along_m: float) -> tuple[float, float]:
    """Pure pursuit, from where the rear axle will be when the command acts: the curvature to
    steer, and the bearing of the point that it aims at."""
    size, run_m = vehicle.vehicle, vehicle.speed * LAG_S
    turn_rad, axle_m = vehicle.yaw_rate * LAG_S, size.wheelbase_m / 2
    axle = vehicle.pose.moved(run_m - axle_m, run_m * turn_rad / 2, turn_rad)
    lookahead_m = LOOKAHEAD_LENGTHS * size.length_m + LOOKAHEAD_S * abs(vehicle.speed)
    aim = course.pose_at(along_m + run_m - axle_m + lookahead_m)
    ahead_m, left_m = axle.offset_of(aim.x, aim.y)
    tightest = 1 / size.min_turn_radius_m
    curvature = 2 * left_m / max(ahead_m**2 + left_m**2, 1e-6)
    return min(max(curvature, -tightest), tightest), wrap(math.atan2(left_m, ahead_m))


def operate(vehicle: SimulatedVehicle, mps2: float, curvature: float, bearing: float) -> Command:
    """The command that gives this acceleration and this curvature."""
    if vehicle.vehicle.turns_in_place and abs(bearing) > SPIN_ABOVE_RAD:
        return Command(yaw_rate_radps=math.copysign(SPIN_RADPS, bearing))
    speed = max(vehicle.speed, 0.0)
    needed = mps2 + GRAVITY_MPS2 * math.sin(vehicle.slope_rad)
    engine = [model3.engine_mps2(throttle, speed) for throttle in _SHARES]
    return Command(
        speed_mps=max(speed + mps2 / SPEED_LOOP_PER_S, 0.0),
        yaw_rate_radps=speed * curvature,
        throttle=float(np.interp(needed, engine, _SHARES)),
        brake=min(max((engine[0] - needed) / model3.FULL_BRAKE_MPS2, 0.0), 1.0),
        steer=steer_for(vehicle, curvature),
    )


def steer_for(vehicle: SimulatedVehicle, curvature: float) -> float:
    size = vehicle.vehicle
    lock = size.max_steer_rad / model3.INNER_WHEEL_LOCK_RAD
    angles = [lock * model3.wheel_angle_rad(-share, vehicle.speed) for share in _SHARES]
    share = np.interp(math.atan(size.wheelbase_m * abs(curvature)), angles, _SHARES)
    return -math.copysign(share, curvature)
