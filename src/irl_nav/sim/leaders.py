"""Cars that lead the vehicle along its route, and play the same scenes over and over."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from irl_nav.sim.actors import Actor
from irl_nav.sim.drivers import (
    ACCELERATION_MPS2,
    BRAKING_MPS2,
    HARD_BRAKING_MPS2,
    LOOK_AHEAD_M,
    STANDING_GAP_M,
    STEP_M,
    Driver,
)
from irl_nav.sim.lines import Line

LATERAL_MPS2, SPRINT_MPS2 = 4.5, 3.0
"""More than the vehicle's, so that a leader can get away from it."""
STEADY_MPS = (2.5, 4.5)
FOLLOWED_WITHIN_M, AWAY_M = 32.0, 60.0
"""From centre to centre, along the route."""
Script = Iterator[tuple[float, float]]
"""For each tick: the speed to make for, and the acceleration or braking to do so with."""


@dataclass(eq=False)
class Leader(Driver):
    rng: np.random.Generator = field(default_factory=np.random.default_rng)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._course, self._script = Line(self.line), self.script()
        self._vehicle_m = self._vehicle_mps = self._time_s = 0.0

    def script(self) -> Script:
        raise NotImplementedError

    @property
    def lead_m(self) -> float:
        return self.along_m - self._vehicle_m

    def advance(self, seconds: float, vehicle: Actor, others: Sequence[Actor]) -> None:
        self._vehicle_m, _ = self._course.locate(vehicle.pose, self._vehicle_m)
        self._vehicle_mps, self._time_s = vehicle.speed_mps, self._time_s + seconds
        self.cruise_mps, mps2 = next(self._script)
        change = min(max(self.cruise_mps - self.speed_mps, -mps2 * seconds), mps2 * seconds)
        safe_mps = max(
            self._safe_mps(vehicle, others), self.speed_mps - HARD_BRAKING_MPS2 * seconds
        )
        self.speed_mps = min(self.speed_mps + change, safe_mps)
        self.along_m += self.speed_mps * seconds
        self.pose = self._course.pose_at(self.along_m)
        self.gone = self.along_m >= self._course.length_m - 1

    def _safe_mps(self, vehicle: Actor, others: Sequence[Actor]) -> float:
        """The speed from which it can brake for the coming bends, and for what is in its way."""
        ahead_m = np.arange(0, LOOK_AHEAD_M, STEP_M)
        bends = self._course.bends(self.along_m + ahead_m) + 1e-9
        gap_m, _ = self._nearest_in_way(self._course.at(self.along_m + ahead_m), [vehicle, *others])
        for_bends = (LATERAL_MPS2 / bends + 2 * BRAKING_MPS2 * ahead_m).min()
        return math.sqrt(min(for_bends, 2 * BRAKING_MPS2 * max(gap_m - STANDING_GAP_M, 0)))

    def _keep(self, speed_mps: float, for_s: float) -> Script:
        until_s = self._time_s + for_s
        while self._time_s < until_s:
            yield speed_mps, ACCELERATION_MPS2

    def _halt(self, mps2: float) -> Script:
        """Until the vehicle has stood behind it for four seconds, or seems not to come."""
        stood_from_s, until_s = self._time_s, self._time_s + 25
        while self._time_s < min(stood_from_s + 4, until_s):
            if self._vehicle_mps > 0.1 or self.speed_mps > 0:
                stood_from_s = self._time_s
            yield 0.0, mps2


class StopAndGo(Leader):
    """Goes steadily, halts, goes on at another speed, and leaves. Then it is caught up again."""

    def script(self) -> Script:
        while True:
            yield from self._keep(self.rng.uniform(*STEADY_MPS), self.rng.uniform(13, 16))
            yield from self._halt(self.rng.uniform(1.2, 2.2))
            yield from self._keep(self.rng.uniform(*STEADY_MPS), self.rng.uniform(13, 16))
            until_s = self._time_s + self.rng.uniform(22, 28)
            while self._time_s < until_s:
                yield min(max(self._vehicle_mps + (AWAY_M - self.lead_m) / 2, 0), 16), SPRINT_MPS2
            while self.lead_m > FOLLOWED_WITHIN_M:
                yield STEADY_MPS[0] * (self.lead_m < 2 * AWAY_M), SPRINT_MPS2


class HardBraking(Leader):
    """Goes at 7 to 9 m/s, or as near to that as the vehicle keeps up with, and slams its brakes."""

    def script(self) -> Script:
        while True:
            top_mps = self.rng.uniform(7, 9)
            until_s = self._time_s + self.rng.uniform(9, 13)
            while self._time_s < until_s or self.speed_mps < self.cruise_mps - 0.5:
                kept_up_mps = self._vehicle_mps + 0.3 * (22 - self.lead_m)
                yield min(max(kept_up_mps, STEADY_MPS[1]), top_mps), ACCELERATION_MPS2
            yield from self._halt(HARD_BRAKING_MPS2)
