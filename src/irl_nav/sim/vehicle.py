"""The simulated vehicle: a bicycle-model car, or a robot that turns in place, with actuator lag."""

import math

from irl_nav.control.follower import Command
from irl_nav.geometry.pose import Pose
from irl_nav.settings import Vehicle

SUBSTEP_S = 0.02
PEDAL_LAG_S = 0.15
STEERING_LAG_S = 0.12
FULL_THROTTLE_MPS2 = 4.0
FULL_BRAKE_MPS2 = 7.0
DRAG_PER_S = 0.04
SPEED_LOOP_PER_S = 3.0
"""Gain of the speed controller in a vehicle that takes Twist."""


class SimulatedVehicle:
    """Like the bridge's, it has no watchdog: the last command holds until the next."""

    def __init__(self, vehicle: Vehicle, pose: Pose) -> None:
        self.vehicle = vehicle
        self.pose = pose
        self.speed = self.yaw_rate = 0.0
        self._acceleration = self._curvature = 0.0
        self._pedals: tuple[float, float] | None = (0.0, 1.0)
        self._wanted_speed = self._wanted_yaw_rate = self._wanted_curvature = 0.0

    @property
    def moving(self) -> bool:
        return self.speed > 0.05 or abs(self.yaw_rate) > 0.05

    def set_pedals(self, throttle: float, brake: float, steer: float) -> None:
        """As CarlaEgoVehicleControl: a positive `steer` turns right."""
        self._pedals = min(max(throttle, 0), 1), min(max(brake, 0), 1)
        angle = -min(max(steer, -1), 1) * self.vehicle.max_steer_rad
        self._wanted_curvature = math.tan(angle) / max(self.vehicle.wheelbase_m, 1e-3)

    def set_twist(self, speed_mps: float, yaw_rate_radps: float) -> None:
        self._pedals, self._wanted_speed, self._wanted_yaw_rate = None, speed_mps, yaw_rate_radps
        if speed_mps > 1e-3:
            self._wanted_curvature = yaw_rate_radps / speed_mps

    def obey(self, command: Command) -> None:
        if self.vehicle.turns_in_place:
            self.set_twist(command.speed_mps, command.yaw_rate_radps)
        else:
            self.set_pedals(command.throttle, command.brake, command.steer)

    def advance(self, seconds: float) -> None:
        steps = max(1, round(seconds / SUBSTEP_S))
        for _ in range(steps):
            self._substep(seconds / steps)

    def _substep(self, dt: float) -> None:
        if self._pedals:
            wanted = FULL_THROTTLE_MPS2 * self._pedals[0] - FULL_BRAKE_MPS2 * self._pedals[1]
            wanted -= DRAG_PER_S * self.speed
        elif self._wanted_speed <= 0:
            wanted = -FULL_BRAKE_MPS2
        else:
            wanted = SPEED_LOOP_PER_S * (self._wanted_speed - self.speed)
            wanted = min(max(wanted, -FULL_BRAKE_MPS2), FULL_THROTTLE_MPS2)
        self._acceleration += (wanted - self._acceleration) * dt / PEDAL_LAG_S
        self.speed = max(0.0, self.speed + self._acceleration * dt)
        if self.speed == 0:
            self._acceleration = max(self._acceleration, 0.0)
        slip = 0.0
        if self.vehicle.turns_in_place:
            self.yaw_rate += (self._wanted_yaw_rate - self.yaw_rate) * dt / STEERING_LAG_S
        else:
            tightest = 1 / self.vehicle.min_turn_radius_m
            curvature = min(max(self._wanted_curvature, -tightest), tightest)
            self._curvature += (curvature - self._curvature) * dt / STEERING_LAG_S
            self.yaw_rate = self.speed * self._curvature
            slip = self._curvature * self.vehicle.wheelbase_m / 2
        run = self.speed * dt
        self.pose = self.pose.moved(run, run * slip, self.yaw_rate * dt)
