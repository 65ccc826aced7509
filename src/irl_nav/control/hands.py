"""A person's keys or gamepad, as commands to the vehicle."""

import math
from typing import NamedTuple

from irl_nav.control.command import Command
from irl_nav.control.pedals import Pedals
from irl_nav.settings import Settings

FASTEST_LIMITS = 3.0
"""A person may go this many times as fast as `following.max_speed_mps` lets the stack."""
MOST_PULL_MPS2 = 4.0
"""The wheel turns no farther than gives this in a bend, or a key would spin the car."""
WIND_S, UNWIND_S = 0.7, 0.3
SPEED_GAIN_PER_S, HALTED_MPS = 2.0, 0.3


class Input(NamedTuple):
    """Keys give 0 or 1, and a gamepad all that lies between."""

    faster: float = 0.0
    slower: float = 0.0
    left: float = 0.0
    """Negative to the right."""
    reverse: bool = False


class Hands:
    """A key is only on or off, so the speed holds while none is down, and the wheel turns
    gradually."""

    def __init__(self, settings: Settings) -> None:
        self._limits, self._vehicle = settings.following, settings.vehicle
        self._pedals = Pedals(settings.following)
        self._speed_mps = self._turn = 0.0
        self._reverse = False

    def command(self, asked: Input, speed_mps: float, dt: float) -> Command:
        """`speed_mps` is the vehicle's, negative in reverse."""
        limits, vehicle = self._limits, self._vehicle
        if abs(speed_mps) < HALTED_MPS:
            self._reverse = asked.reverse
        if asked.reverse != self._reverse:
            asked = asked._replace(faster=0.0, slower=1.0)
        gear = -1 if self._reverse else 1
        speed_mps *= gear
        mps2 = asked.faster * limits.max_acceleration_mps2 * (not asked.slower)
        mps2 -= asked.slower * 2 * limits.comfort_braking_mps2
        top_mps = FASTEST_LIMITS * limits.max_speed_mps
        wanted = min(self._speed_mps + mps2 * dt, speed_mps + 1, top_mps)
        if (wanted < HALTED_MPS / 2 and not asked.faster) or wanted < 0:
            wanted = 0.0
        mps2, self._speed_mps = mps2 * (wanted < top_mps), wanted
        step = dt / (WIND_S if abs(asked.left) > abs(self._turn) else UNWIND_S)
        self._turn += min(max(asked.left - self._turn, -step), step)
        tightest = min(1 / vehicle.min_turn_radius_m, MOST_PULL_MPS2 / max(speed_mps**2, 1e-6))
        curvature = self._turn * tightest
        steer = -math.atan(vehicle.wheelbase_m * curvature) / vehicle.max_steer_rad
        yaw_rate = gear * wanted * curvature
        if vehicle.turns_in_place:
            yaw_rate = self._turn * limits.max_yaw_rate_radps
        if not wanted:
            self._pedals.reset()
            return Command(0.0, yaw_rate, steer=steer, reverse=self._reverse)
        pedals = self._pedals.press(mps2 + SPEED_GAIN_PER_S * (wanted - speed_mps), speed_mps, dt)
        return Command(gear * wanted, yaw_rate, *pedals, steer, reverse=self._reverse)
