"""From a wanted acceleration to a throttle and a brake."""

from irl_nav.settings import Following

RESPONSE_S = 0.25
"""About how long a vehicle takes to answer its pedals."""
ADAPTATION_S = 0.7
"""The time constant of the resistance's estimate."""
LAGS = 10
"""It is longer by this many times the speed's lag, or the speed would hunt."""


class Pedals:
    """A disturbance observer. A hill and the engine's drag take a part of what the pedals give.
    That resistance is the acceleration asked of the pedals less the one measured, and the pedals
    make up for it."""

    def __init__(self, limits: Following) -> None:
        self._throttle_mps2, self._brake_mps2 = limits.full_throttle_mps2, limits.max_braking_mps2
        self.reset()

    def reset(self) -> None:
        self._resistance = self._asked = self._expected = 0.0
        self._speed: float | None = None

    @property
    def acceleration_mps2(self) -> float:
        """What the pedals should be giving by now."""
        return self._expected - self._resistance

    def press(
        self, acceleration: float, speed_mps: float, dt: float, lag_s: float = 0.0
    ) -> tuple[float, float]:
        """The throttle and the brake, each 0 to 1. Both inputs are positive the way of the gear.
        `lag_s` is the age of the measurement that the speed rests on."""
        if dt > 0:
            if self._speed is not None:
                self._expected += (self._asked - self._expected) * dt / (RESPONSE_S + dt)
                lost = self._expected - (speed_mps - self._speed) / dt
                self._resistance += (
                    (lost - self._resistance) * dt / (ADAPTATION_S + LAGS * lag_s + dt)
                )
                self._resistance = self._within_reach(self._resistance)
            self._speed = speed_mps
        self._asked = self._within_reach(acceleration + self._resistance)
        return max(self._asked, 0) / self._throttle_mps2, max(-self._asked, 0) / self._brake_mps2

    def _within_reach(self, mps2: float) -> float:
        return min(max(mps2, -self._brake_mps2), self._throttle_mps2)
