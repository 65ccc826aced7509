"""A PID controller with anti-windup."""

import math


class Pid:
    def __init__(self, gains: tuple[float, float, float], most_integral: float = math.inf) -> None:
        """`most_integral` bounds what the integral term adds to the output."""
        self._bound = most_integral / gains[1] if gains[1] else 0.0
        self.proportional, self.integral_gain, self.derivative = gains
        self.reset()

    def reset(self) -> None:
        self._integral = 0.0
        self._last_error: float | None = None
        self._slope = 0.0

    def update(
        self, error: float, dt: float, feed_forward: float, low: float, high: float
    ) -> float:
        """The output, within [low, high]. The integral rests while it would push past a limit."""
        if dt > 0:
            self._slope = 0.0 if self._last_error is None else (error - self._last_error) / dt
            self._last_error = error
        output = feed_forward + self.proportional * error + self.derivative * self._slope
        wanted = output + self.integral_gain * (self._integral + error * dt)
        if not ((wanted > high and error > 0) or (wanted < low and error < 0)):
            self._integral = min(max(self._integral + error * dt, -self._bound), self._bound)
        return min(max(output + self.integral_gain * self._integral, low), high)
