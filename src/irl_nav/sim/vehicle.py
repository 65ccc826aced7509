"""The simulated vehicle: a bicycle-model car, or a robot that turns in place, with actuator lag."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from irl_nav.control.command import Command
from irl_nav.geometry.pose import Pose
from irl_nav.settings import Vehicle
from irl_nav.sim import model3

SUBSTEP_S = 0.02
GRAVITY_MPS2 = 9.81
PEDAL_LAG_S = 0.15
STEERING_LAG_S = 0.12
SPEED_LOOP_PER_S = 3.0
"""Gain of the speed controller in a vehicle that takes Twist."""
SPEED_LOOP_MPS2 = 4.0, 7.0
"""The most by which that controller speeds up, and slows down."""
LEAN_RAD_PER_MPS2 = np.radians([0.7, -0.45])
"""Roll for each m/s^2 to the left, and pitch for each m/s^2 forward."""
SPRING_RADPS = 8.0
SPRING_DAMPING = 0.35


class _Pedals(NamedTuple):
    throttle: float = 0.0
    brake: float = 1.0
    steer: float = 0.0
    reverse: bool = False


class _Twist(NamedTuple):
    speed_mps: float
    yaw_rate_radps: float


class SimulatedVehicle:
    """Like the bridge's, it has no watchdog: the last command holds until the next.

    With pedals it is CARLA's Model 3. With Twist it has a speed controller of its own.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        pose: Pose,
        late_commands: bool = False,
        steering_lag_s: float = STEERING_LAG_S,
        steering_delay_s: float = 0.0,
    ) -> None:
        self.vehicle = vehicle
        self.pose = pose
        self.speed = self.yaw_rate = 0.0
        """The speed is negative in reverse."""
        self.slope_rad = 0.0
        """Of the ground under it; positive uphill."""
        self.lean = np.zeros(2)
        """The body's roll and pitch on its springs, in radians."""
        self._lean_rate = np.zeros(2)
        self._drive_mps2 = self._brake_mps2 = self._curvature = 0.0
        self._late, self._steering_lag_s = late_commands, steering_lag_s
        self._under_way: deque[_Pedals | _Twist] = deque(
            [_Pedals()], 1 + round(steering_delay_s / SUBSTEP_S)
        )
        self._newest: _Pedals | _Twist = _Pedals()
        self._delayed: _Pedals | _Twist = _Pedals()

    @property
    def moving(self) -> bool:
        return bool(abs(self.speed) > 0.05 or abs(self.yaw_rate) > 0.05)

    def set_pedals(
        self, throttle: float, brake: float, steer: float, reverse: bool = False
    ) -> None:
        """As CarlaEgoVehicleControl: a positive `steer` turns right."""
        self._newest = _Pedals(_clip(throttle, 0), _clip(brake, 0), _clip(steer, -1), reverse)

    def set_twist(self, speed_mps: float, yaw_rate_radps: float) -> None:
        self._newest = _Twist(speed_mps, yaw_rate_radps)

    def obey(self, command: Command) -> None:
        if self.vehicle.turns_in_place:
            self.set_twist(command.speed_mps, command.yaw_rate_radps)
        else:
            self.set_pedals(command.throttle, command.brake, command.steer, command.reverse)

    def advance(self, seconds: float) -> None:
        command, self._delayed = self._delayed if self._late else self._newest, self._newest
        steps = max(1, round(seconds / SUBSTEP_S))
        for _ in range(steps):
            before, dt = self.speed, seconds / steps
            self._accelerate(command, dt)
            self._under_way.append(command)
            self._steer(self._under_way[0], dt)
            run = self.speed * math.cos(self.slope_rad) * dt
            slip = self._curvature * self.vehicle.wheelbase_m / 2
            self.pose = self.pose.moved(run, run * slip, self.yaw_rate * dt)
            self._sway(self.speed * self.yaw_rate, (self.speed - before) / dt, dt)

    def _accelerate(self, command: _Pedals | _Twist, dt: float) -> None:
        gravity = -GRAVITY_MPS2 * math.sin(self.slope_rad)
        if isinstance(command, _Pedals):
            gear = -1 if command.reverse else 1
            drive = gear * model3.engine_mps2(command.throttle, gear * self.speed)
            brake = model3.FULL_BRAKE_MPS2 * command.brake
        elif command.speed_mps == 0:
            drive, brake, gravity = 0.0, SPEED_LOOP_MPS2[1], 0.0
        else:
            wanted = SPEED_LOOP_PER_S * (command.speed_mps - self.speed)
            most = SPEED_LOOP_MPS2[int(wanted * self.speed < 0)]
            drive, brake, gravity = _clip(wanted, -most, most), 0.0, 0.0
        self._drive_mps2 += (drive - self._drive_mps2) * dt / PEDAL_LAG_S
        self._brake_mps2 += (brake - self._brake_mps2) * dt / PEDAL_LAG_S
        unbraked = self.speed + (self._drive_mps2 + gravity) * dt
        self.speed = unbraked - _clip(unbraked, -self._brake_mps2 * dt, self._brake_mps2 * dt)

    def _steer(self, command: _Pedals | _Twist, dt: float) -> None:
        if self.vehicle.turns_in_place:
            wanted = command.yaw_rate_radps if isinstance(command, _Twist) else 0.0
            self.yaw_rate += (wanted - self.yaw_rate) * dt / self._steering_lag_s
            return
        curvature = self._curvature
        if isinstance(command, _Pedals):
            lock = self.vehicle.max_steer_rad / model3.INNER_WHEEL_LOCK_RAD
            angle = lock * model3.wheel_angle_rad(command.steer, self.speed)
            curvature = math.tan(angle) / self.vehicle.wheelbase_m
        elif abs(command.speed_mps) > 1e-3:
            tightest = 1 / self.vehicle.min_turn_radius_m
            curvature = _clip(command.yaw_rate_radps / command.speed_mps, -tightest, tightest)
        self._curvature += (curvature - self._curvature) * dt / self._steering_lag_s
        self.yaw_rate = self.speed * self._curvature

    def _sway(self, left_mps2: float, forward_mps2: float, dt: float) -> None:
        at_rest = LEAN_RAD_PER_MPS2 * (left_mps2, forward_mps2)
        spring = SPRING_RADPS**2 * (at_rest - self.lean)
        self._lean_rate += (spring - 2 * SPRING_DAMPING * SPRING_RADPS * self._lean_rate) * dt
        self.lean = self.lean + self._lean_rate * dt


def _clip(value: float, low: float, high: float = 1.0) -> float:
    return min(max(value, low), high)
