"""A scorer's habits in a driver's units, found by asking it what it would do in made-up scenes."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize, special

from irl_nav.safety.traffic import COMMIT, COMMIT_S, Leader
from irl_nav.trajectory.course import STATIONS_M, Course
from irl_nav.trajectory.encounters import Encounters
from irl_nav.trajectory.features import Situation
from irl_nav.trajectory.proposals import FIRST_MPS2, roll_out
from irl_nav.trajectory.scorer import Scorer, total

FASTEST_MPS, LONGEST_GAP_M = 40.0, 29.0
CREEP_MPS, SLOW_MPS, SLOWEST_MPS = 0.5, 3.0, 0.2
STEP_ASIDE_M = 0.3
TICK_S, LEADER_BRAKING_MPS2 = 0.1, 2.0
_NOWHERE = np.full(len(STATIONS_M), np.inf)
_ALONE = Encounters(None, [], _NOWHERE, _NOWHERE, math.inf, None)


class Habits:
    """Each is where the scorer neither speeds up nor slows down, with no limit on it."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer

    def acceleration_mps2(
        self, speed_mps: float, radius_m: float = math.inf, met: Encounters = _ALONE, on: str = "",
        spare_s: float = math.inf,
    ) -> float:  # fmt: skip
        course = Course(np.zeros((len(STATIONS_M), 3)), np.full(len(STATIONS_M), 1 / radius_m))
        rollouts = roll_out(speed_mps, _NOWHERE, FIRST_MPS2[-1])
        ground = {on: np.ones(len(STATIONS_M), bool)}
        situation = Situation(course, rollouts, met, ground=ground, spare_s=spare_s)
        chances = special.softmax(-total(self._scorer.terms(situation)))
        return float(chances @ rollouts.speed_mps[:, COMMIT] - speed_mps) / COMMIT_S

    def speed_mps(self, radius_m: float = math.inf, on: str = "") -> float:
        """`on` names a class of ground. Infinite if it goes as fast as it may."""
        speeding_up = partial(self.acceleration_mps2, radius_m=radius_m, on=on)
        return _level(speeding_up, SLOWEST_MPS, FASTEST_MPS)

    def past_people_mps(self) -> float:
        met = _ALONE._replace(to_people_m=np.full(len(STATIONS_M), 1.0))
        return _level(
            lambda speed: self.acceleration_mps2(speed, met=met), SLOWEST_MPS, FASTEST_MPS
        )

    def following_gap_m(self, speed_mps: float) -> float:
        def slowing(gap_m: float) -> float:
            met = _ALONE._replace(leader=Leader(gap_m, speed_mps))
            return -self.acceleration_mps2(speed_mps, met=met)

        return _level(slowing, 0.0, LONGEST_GAP_M)

    def standing_gap_m(self, from_afar: bool = False) -> float:
        """Where it halts, if the car that it follows at a slow pace stops, or has long stood."""
        speed_mps, leader_mps = SLOW_MPS, 0.0 if from_afar else SLOW_MPS
        gap_m = min(math.inf if from_afar else self.following_gap_m(speed_mps), LONGEST_GAP_M)
        while speed_mps > CREEP_MPS / 3 and gap_m > 0:
            met = _ALONE._replace(leader=Leader(gap_m, leader_mps))
            speed_mps += self.acceleration_mps2(speed_mps, met=met) * TICK_S
            leader_mps = max(leader_mps - LEADER_BRAKING_MPS2 * TICK_S, 0)
            gap_m += (leader_mps - speed_mps) * TICK_S
        return max(gap_m, 0.0)

    def time_to_spare_s(self) -> float:
        """It sets off only if it will be through a junction this long before the next vehicle."""
        return _level(lambda s: -self.acceleration_mps2(CREEP_MPS, spare_s=s), 0.0, 10.0)

    def berth_m(self) -> float:
        """The gap to a person under which moving over is worth a first step."""
        knots = {name: each.ravel() for name, each in self._scorer.features.knots.items()}
        berth, offset = map(self._scorer.weights_of, ("berth", "offset"))
        price = float(offset @ STEP_ASIDE_M ** knots["offset"])
        return _level(
            lambda gap: berth @ (knots["berth"] - gap).clip(0, STEP_ASIDE_M) - price, 0.0, 3.0
        )


def _level(falling: Callable[[float], float], low: float, high: float) -> float:
    """Where the function first falls through zero. Infinite if it never does."""
    places = np.linspace(low, high, 60)
    below = next((index for index, place in enumerate(places) if falling(place) <= 0), None)
    if below is None:
        return math.inf
    return (
        float(optimize.brentq(falling, *places[below - 1 : below + 1], xtol=0.01)) if below else low
    )
