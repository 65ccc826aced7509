"""Measures how late the wheels follow the commands, and makes up for it.

Each of a grid of models, a dead time and then a first-order lag, is fed the commands. The one whose
turning best matches the poses' counts. Its dead time is bridged by looking ahead through the
commands that are under way, and its lag by asking for more than is wanted until the wheels are
there. Steering as quick as the gains were tuned for is left alone.
"""

import math
from collections import deque

import numpy as np

from irl_nav.geometry.pose import Array, Pose, wrap
from irl_nav.settings import Vehicle

DEAD_S = np.arange(0, 0.83, 0.05)[:, None]
LAGS_S = np.array([0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0, 1.25])
TUNED_DEAD_S, TUNED_LAG_S = 0.1, 0.2
GAINS = (0.75, 1.3)
"""A vehicle may turn this much less, or more, than it is asked to."""
SMOOTHING_S, MEMORY_RAD = 0.4, 6.0
"""The turning is smoothed against the poses' noise, and forgotten after this much more of it."""
LEAST_GAIN, CLEARLY_S = 1e-4, 3.0
"""Another model counts once it beats the tuned one by this many rad^2/s, and by its own misfit
over this long."""
LONGEST_STEP_S = 0.5


class SteeringLag:
    def __init__(self, vehicle: Vehicle) -> None:
        self._tightest, self._rear_m = 1 / vehicle.min_turn_radius_m, vehicle.wheelbase_m / 2
        self._sent: deque[tuple[float, float]] = deque()
        self._wheels, self._turning = np.zeros((2, len(DEAD_S), len(LAGS_S)))
        """Each model's curvature, and its smoothed yaw rate."""
        self._measured = 0.0
        self._sums = np.zeros((4, len(DEAD_S), len(LAGS_S)))
        self._last: tuple[float, float] | None = None
        self._tuned = self._model = (
            int(np.abs(DEAD_S - TUNED_DEAD_S).argmin()),
            int(np.abs(LAGS_S - TUNED_LAG_S).argmin()),
        )

    @property
    def dead_s(self) -> float:
        return float(DEAD_S[self._model[0], 0])

    @property
    def lag_s(self) -> float:
        return float(LAGS_S[self._model[1]])

    def interrupt(self) -> None:
        """Until the next command, the wheels do as someone else says, or the poses are void."""
        self._sent.clear()
        self._last = None

    def measure(self, yaw: float, speed_mps: float, stamp_s: float) -> None:
        """Takes each pose's yaw. A stamp that comes again is passed over."""
        last, self._last = self._last, (stamp_s, yaw)
        if last is None or not self._sent or not 0 < (dt := stamp_s - last[0]) < LONGEST_STEP_S:
            return
        before = self._wheels
        self._wheels = self._toward(before, self._sent_at(stamp_s - dt / 2 - DEAD_S), dt, LAGS_S)
        share = 1 - math.exp(-dt / SMOOTHING_S)
        self._turning += share * (speed_mps * (before + self._wheels) / 2 - self._turning)
        self._measured += share * (wrap(yaw - last[1]) / dt - self._measured)
        self._sums *= math.exp(-abs(self._measured) * dt / MEMORY_RAD)
        self._sums[0] += self._turning**2 * dt
        self._sums[1] += self._turning * self._measured * dt
        self._sums[2] += self._measured**2 * dt
        self._sums[3] += dt
        self._choose()

    def _choose(self) -> None:
        modelled, both, measured, span_s = self._sums
        gains = np.clip(both / (modelled + 1e-12), *GAINS)
        misfits = measured - 2 * gains * both + gains**2 * modelled
        row, column = divmod(int(misfits.argmin()), len(LAGS_S))
        least = misfits[row, column]
        differs = misfits[self._tuned] - least > LEAST_GAIN + CLEARLY_S * least / span_s[0, 0]
        is_slower = DEAD_S[row, 0] + LAGS_S[column] > 1.4 * (TUNED_DEAD_S + TUNED_LAG_S)
        self._model = (row, column) if differs and is_slower else self._tuned

    def ahead(self, pose: Pose, speed_mps: float, now_s: float) -> tuple[Pose, float]:
        """The pose and the wheels' curvature, once the commands under way have come through."""
        wheels, step_s = float(self._wheels[self._model]), DEAD_S[1, 0]
        if self._model == self._tuned or not self._sent:
            return pose, wheels
        for sent in self._sent_at(now_s - np.arange(self.dead_s - step_s / 2, 0, -step_s)):
            wheels = float(self._toward(wheels, sent, step_s, self.lag_s))
            run_m = speed_mps * step_s
            pose = pose.moved(run_m, run_m * wheels * (self._rear_m + run_m / 2), run_m * wheels)
        return pose, wheels

    def lead(self, wanted_per_m: float, wheels_per_m: float) -> float:
        """What to command, so that wheels at one curvature come to the other as if quick."""
        excess = max(self.lag_s / TUNED_LAG_S - 1, 0.0)
        led = wanted_per_m + excess * (wanted_per_m - wheels_per_m)
        return min(max(led, -self._tightest), self._tightest)

    def note(self, curvature_per_m: float, now_s: float) -> None:
        """Takes each command."""
        sent = self._sent
        sent.append((now_s, curvature_per_m))
        while len(sent) > 1 and not 0 <= now_s - sent[1][0] < DEAD_S[-1, 0] + LONGEST_STEP_S:
            sent.popleft()

    def _sent_at(self, times_s: Array) -> Array:
        stamps_s, curvatures = np.array(self._sent).T
        return np.asarray(curvatures[(np.searchsorted(stamps_s, times_s, "right") - 1).clip(0)])

    @staticmethod
    def _toward(
        wheels: Array | float, sent: Array | float, dt: float, lag_s: Array | float
    ) -> Array:
        return np.asarray(sent + (wheels - sent) * np.exp(-dt / lag_s))
