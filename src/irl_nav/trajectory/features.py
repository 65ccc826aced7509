"""What the scorer looks at. Each feature is a cost, so that no weight is negative.

Most are hinges, max(0, x - knot), over a grid of knots: a linear score can then put a knee
anywhere. They are averaged over the next two seconds, with the nearest counting most, since a
person commits only to those.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import product
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.safety.braking import braking_toward
from irl_nav.safety.traffic import AFTER_BY_S, COMMIT, COMMIT_S, TIMES_S, Crossing
from irl_nav.trajectory.course import HERE, STEP_M, Course
from irl_nav.trajectory.encounters import Encounters
from irl_nav.trajectory.proposals import Rollouts

NEAR = slice(1, 9)
NEAR_S = TIMES_S[NEAR]
TIME_WEIGHTS = np.exp(-NEAR_S / 0.6) / np.exp(-NEAR_S / 0.6).sum()
STRAIGHT_RADIUS_M = 60.0
FOLLOWS_WITHIN_M, FOLLOWS_WITHIN_S = 30.0, 5.0
TO_GROUND_MPS2, LEAVING_MPS2 = 1.0, 4.0
AT_LINE_M = 6.0
SPEED_ON = "speed_on "
"""With a class's name, the family for that ground."""
BESIDE_M, COMING_M = 3.0, 12.0
"""The vehicle is near what it will pass within the first, for the second before it."""


class Situation(NamedTuple):
    course: Course
    rollouts: Rollouts
    encounters: Encounters
    stop_m: float = math.inf
    """The arc length of a place where the vehicle is to stand."""
    offset_m: float = 0.0
    """How far the course lies beside the planner's path."""
    ground: Mapping[str, Array] = MappingProxyType({})
    """For some classes of ground: which stations lie on it."""
    spare_s: float = math.inf
    """See `time_to_spare_s`."""

    def after(self, delay_s: float) -> "Situation":
        """As it will be when a command takes hold. A person's own delay is in what they showed."""
        rollouts, met = self.rollouts, self.encounters
        if leader := met.leader:
            met = met._replace(
                leader=leader._replace(gap_m=leader.gap_m + leader.speed_mps * delay_s)
            )
        along_m = rollouts.along_m + rollouts.speed_mps[0, 0] * delay_s
        return self._replace(rollouts=rollouts._replace(along_m=along_m), encounters=met)

    @property
    def along_m(self) -> Array:
        return self.rollouts.along_m[:, NEAR]

    @property
    def speed_mps(self) -> Array:
        return self.rollouts.speed_mps[:, NEAR]


class Family(NamedTuple):
    name: str
    knots: Array
    """[features, numbers]"""
    values: Callable[[Situation, Array], Array | None]
    """[proposals, features]; None where the situation has nothing of the kind."""


def _mean(values: Array) -> Array:
    """[proposals, times, features] to [proposals, features]."""
    return np.asarray(TIME_WEIGHTS @ values)


def _over(values: Array, limits: Array) -> Array:
    return _mean(np.maximum(values[..., None] - limits, 0))


def progress(situation: Situation, _: Array) -> Array:
    return -_mean(situation.speed_mps[..., None])


def speed(situation: Situation, knots: Array) -> Array:
    return _over(situation.speed_mps, knots[:, 0])


def speed_on(ground: str, situation: Situation, knots: Array) -> Array | None:
    """The speed above that from which a class of ground is reached at the knot's."""
    is_on = situation.ground.get(ground, np.zeros(0))
    return _over_there(situation, is_on, knots) if is_on.any() else None


def near_people(situation: Situation, knots: Array) -> Array | None:
    """The same for the places that have a person within a distance. Knots: that, and the speed."""
    met = situation.encounters
    is_near = np.minimum(met.to_people_m, met.to_walkers_m) < knots[:, :1]
    return _over_there(situation, is_near, knots[:, 1:]) if is_near.any() else None


def _over_there(situation: Situation, is_there: Array, speeds_mps: Array) -> Array:
    limits_mps = np.where(is_there, speeds_mps, np.inf)
    allowed = braking_toward(limits_mps, situation.course.stations_m, TO_GROUND_MPS2).T
    return _over(situation.speed_mps, allowed[situation.course.stations_at(situation.along_m)])


def acceleration(situation: Situation, knots: Array) -> Array:
    """Knots: the sign, and the size beyond which it counts. Squared."""
    change = np.diff(situation.rollouts.speed_mps[:, : NEAR.stop]) / TIMES_S[1]
    return _mean(np.maximum(change[..., None] * knots[:, 0] - knots[:, 1], 0) ** 2)


def jerk(situation: Situation, _: Array) -> Array:
    speeds = situation.rollouts.speed_mps[:, ::COMMIT][:, :3]
    return np.abs(np.diff(speeds, 2)) / COMMIT_S


def pull(situation: Situation, knots: Array) -> Array | None:
    """The speed above that from which the coming bends can be taken. Knots: the sideways
    acceleration in them, and the braking before them."""
    bends = situation.course.bends
    if bends.max() < 1 / STRAIGHT_RADIUS_M:
        return None
    in_bends = np.sqrt(knots[:, :1] / np.maximum(bends, 1e-4))
    allowed = braking_toward(in_bends, situation.course.stations_m, knots[:, 1:]).T
    return _over(situation.speed_mps, allowed[situation.course.stations_at(situation.along_m)])


def gap(situation: Situation, knots: Array) -> Array | None:
    """By how much the gap to the leader falls short of a distance plus a driving time. One that
    is faster would brake over a longer way, which counts as gap."""
    leader, gaps_m = situation.encounters.leader, _gaps_m(situation)
    if leader is None or gaps_m is None:
        return None
    leaves = max(leader.speed_mps**2 - situation.rollouts.speed_mps[0, 0] ** 2, 0)
    wanted_m = knots[:, 0] + knots[:, 1] * situation.speed_mps[..., None]
    return _mean(np.maximum(wanted_m - leaves / (2 * LEAVING_MPS2) - gaps_m[..., None], 0))


def closing(situation: Situation, knots: Array) -> Array | None:
    """The speed above that which a braking sheds, down to the leader's, a distance behind it."""
    leader, gaps_m = situation.encounters.leader, _gaps_m(situation)
    if leader is None or gaps_m is None:
        return None
    wanted_m = knots[:, 0] + knots[:, 1] * leader.speed_mps
    room_m = np.maximum(gaps_m[..., None] - wanted_m, 0)
    return _over(situation.speed_mps - leader.speed_mps, np.sqrt(2 * knots[:, 2] * room_m))


def _gaps_m(situation: Situation) -> Array | None:
    leader = situation.encounters.leader
    if leader is None or leader.gap_m > max(
        FOLLOWS_WITHIN_M, FOLLOWS_WITHIN_S * situation.rollouts.speed_mps[0, 0]
    ):
        return None
    return leader.gap_m + leader.speed_mps * NEAR_S - situation.along_m


def stopping(situation: Situation, knots: Array) -> Array | None:
    return _before_line(situation, situation.stop_m, knots) if situation.stop_m < math.inf else None


def _before_line(situation: Situation, line_m: float, knots: Array) -> Array:
    """The speed above that from which a braking ends a distance short of a line."""
    room_m = np.maximum(line_m - knots[:, 0] - situation.along_m[..., None], 0)
    return _over(situation.speed_mps, np.sqrt(2 * knots[:, 1] * room_m))


def giving_way(situation: Situation, knots: Array) -> Array | None:
    """As `stopping`, before the way of the nearest road user that is not beaten to it."""
    speed_mps = max(situation.rollouts.speed_mps[0, 0], 2.0)
    met = [
        crossing
        for crossing in situation.encounters.crossings
        if (_clears_in_s(crossing) + AFTER_BY_S) * speed_mps > crossing.entry_m
    ]
    if not met:
        return None
    costs = []
    for crossing in met:
        before_s, after_s = crossing.margins_s(situation.rollouts.along_m)
        is_first = np.isfinite(before_s) & np.isinf(after_s)
        costs.append(_before_line(situation, crossing.entry_m, knots) * ~is_first[:, None])
    return np.asarray(np.max(costs, axis=0))


def _clears_in_s(crossing: Crossing) -> float:
    return float(TIMES_S[np.isfinite(crossing.spans_m[:, 0])][-1])


def headway(situation: Situation, knots: Array) -> Array | None:
    """By how much it is at a place less than a time before (0) or after (1) what crosses."""
    if not (crossings := situation.encounters.crossings):
        return None
    margins_s = np.min([each.margins_s(situation.rollouts.along_m) for each in crossings], axis=0)
    return np.maximum(knots[:, 1] - margins_s[knots[:, 0].astype(int)].T, 0)


def waiting(situation: Situation, knots: Array) -> Array | None:
    """The speed with which it sets off, when it has less than a time to spare. That looks farther
    ahead than the roll-outs, as the gap that a person accepts does."""
    if situation.spare_s == math.inf or situation.stop_m < AT_LINE_M:
        return None
    return _mean(situation.speed_mps[..., None]) * np.clip(knots.T - situation.spare_s, 0, 1)


def past_people(situation: Situation, knots: Array) -> Array | None:
    return _beside(situation, situation.encounters.to_people_m, knots)


def past_walkers(situation: Situation, knots: Array) -> Array | None:
    return _beside(situation, situation.encounters.to_walkers_m, knots)


def _beside(situation: Situation, gaps_m: Array, knots: Array) -> Array | None:
    if not (gaps_m[HERE : HERE + round(COMING_M / STEP_M) + 1] < BESIDE_M).any():
        return None
    return _over(situation.speed_mps, knots[:, 0])


def berth(situation: Situation, knots: Array) -> Array | None:
    berth_m = situation.encounters.berth_m
    return np.maximum(knots.T - berth_m, 0) if berth_m < BESIDE_M else None


def offset(situation: Situation, knots: Array) -> Array | None:
    """Knots: the power of its size."""
    return abs(situation.offset_m) ** knots.T if situation.offset_m else None


def _grid(*axes: object) -> Array:
    return np.array(list(product(*axes)), float)  # type: ignore[call-overload]


_SPEEDS = _grid([*np.arange(0.5, 12, 0.5), *range(12, 31, 2)])
_SLOW_SPEEDS = np.union1d(_SPEEDS, np.arange(3, 21) / 10)[:, None]
_STOPS = _grid((0, 1, 2, 4), (0.5, 1, 1.6, 2.5))
_FAMILIES = tuple(
    Family(values.__name__, knots, values)
    for values, knots in (
        (progress, _grid()),
        (speed, _SPEEDS),
        (acceleration, _grid((1, -1), (0, 0.7, 1.4))),
        (jerk, _grid()),
        (pull, _grid((0.4, 0.6, 0.8, 1, 1.25, 1.5, 1.8, 2.2, 2.6, 3, 4), (0.6, 1.2, 2.2))),
        (gap, _grid((1, 2, 3, 4, 5, 6, 8), (0, 0.5, 1, 1.5, 2, 2.5, 3.2))),
        (closing, _grid((1, 3, 5), (0, 1, 2), (0.3, 0.8, 1.8))),
        (stopping, _STOPS),
        (giving_way, _STOPS),
        (headway, _grid((0, 1), (0.5, 1, 2, 3))),
        (waiting, _grid(range(10))),
        (past_people, _grid((0.5, 1, 2, 3, 4, 6))),
        (past_walkers, _grid((0.5, 1, 2, 3, 4, 6))),
        (berth, _grid(np.arange(1, 25) / 8)),
        (offset, _grid((1, 2))),
    )
)
_NEAR_PEOPLE = Family("near_people", _grid((1.5, 2.5, 4), np.arange(2, 11) * 0.15), near_people)


class Features:
    """The families that every scorer has, and one for each of these classes of ground. At a walking
    pace the speeds need closer knots, and people matter only once they are near."""

    def __init__(self, grounds: Iterable[str] = (), at_a_walk: bool = True) -> None:
        self.grounds, speeds = sorted(set(grounds)), _SLOW_SPEEDS if at_a_walk else _SPEEDS
        self.families = [
            *(each._replace(knots=speeds) if each.values is speed else each for each in _FAMILIES),
            *(Family(SPEED_ON + name, speeds, partial(speed_on, name)) for name in self.grounds),
            *[_NEAR_PEOPLE] * at_a_walk,
        ]
        self.names: list[str] = []
        """A model stores its weights by these, so that features can be added."""
        self.columns: dict[str, slice] = {}
        for name, knots, _ in self.families:
            self.columns[name] = slice(len(self.names), len(self.names) + len(knots))
            self.names += [" ".join([name, *(f"{knot:g}" for knot in row)]) for row in knots]
        self.knots = {family.name: family.knots for family in self.families}

    def table(self, situation: Situation) -> Array:
        """[proposals, len(names)]"""
        table = np.zeros((len(situation.rollouts.along_m), len(self.names)), np.float32)
        for name, knots, values_of in self.families:
            if (values := values_of(situation, knots)) is not None:
                table[:, self.columns[name]] = values
        return table
