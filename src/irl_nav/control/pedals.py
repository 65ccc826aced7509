"""From a wanted acceleration to a throttle and a brake."""

from collections import deque

from irl_nav.settings import Following

RESPONSE_S = 0.25
"""About how long a vehicle takes to answer its pedals."""
ADAPTATION_S = 0.7
"""The time constant of the resistance's estimate."""
SLOW_MPS = 5.5
LAGS = 10
"""It is longer by this many times the speed's lag, or the speed would hunt."""
UNNOTICED_S = 0.6
"""A speed may have been wrong for this long before another source takes over."""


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
        self._time_s = self._measured_s = self._lag_s = 0.0
        self._earlier = deque([(0.0, 0.0)])
        """Times, and the resistance then."""

    @property
    def acceleration_mps2(self) -> float:
        """What the pedals should be giving by now."""
        return self._expected - self._resistance

    def press(
        self, acceleration: float, speed_mps: float, dt: float, lag_s: float = 0.0
    ) -> tuple[float, float]:
        """The throttle and the brake, each 0 to 1. Both inputs are positive the way of the gear.
        `lag_s` is the age of the measurement that the speed rests on."""
        if lag_s != self._lag_s:
            self._resistance, self._speed, self._lag_s = self._earlier[0][1], None, lag_s
        self._time_s += dt
        self._expected += (self._asked - self._expected) * dt / (RESPONSE_S + dt)
        # A speed that repeats for a moment is the same message, or a frozen one.
        repeats = speed_mps == self._speed != 0 and self._time_s - self._measured_s < UNNOTICED_S
        if dt > 0 and not repeats:
            self._observe(speed_mps)
        held, gain = max(self._resistance, 0), self._gain(speed_mps)
        coasting = held * (1 - gain)
        most = coasting + gain * self._throttle_mps2
        self._asked = min(max(acceleration + self._resistance, coasting - self._brake_mps2), most)
        pressed = self._asked - coasting
        return max(pressed, 0) / gain / self._throttle_mps2, max(-pressed, 0) / self._brake_mps2

    def _gain(self, speed_mps: float) -> float:
        """What a change of the throttle gives, over what it gives at a low speed. An engine that
        needs much throttle to hold a high speed brakes hard without it."""
        return 1 + max(self._resistance, 0) / self._throttle_mps2 * max(speed_mps / SLOW_MPS - 1, 0)

    def _observe(self, speed_mps: float) -> None:
        if self._speed is not None:
            dt = self._time_s - self._measured_s
            lost = self._expected - (speed_mps - self._speed) / dt
            change = (lost - self._resistance) * dt / (ADAPTATION_S + LAGS * self._lag_s + dt)
            self._resistance = self._within_reach(self._resistance + change / self._gain(speed_mps))
        self._speed, self._measured_s = speed_mps, self._time_s
        self._earlier.append((self._time_s, self._resistance))
        while self._time_s - self._earlier[0][0] > UNNOTICED_S:
            self._earlier.popleft()

    def _within_reach(self, mps2: float) -> float:
        return min(max(mps2, -self._brake_mps2), self._throttle_mps2)
