"""The filter among road users. It knows no habits.

A trajectory is admissible if, after its first half second, a full brake still ends short of all
that the vehicle would be at fault for. What goes ahead may brake now. The way of what crosses must
stay free, unless the trajectory is through well before it, or comes well after.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array
from irl_nav.safety.braking import DELAY_S, stopping_distance_m
from irl_nav.settings import Settings

TIMES_S = np.arange(0, 5.01, 0.25)
COMMIT_S = 0.5
COMMIT = int(np.searchsorted(TIMES_S, COMMIT_S))
LEADER_BRAKING_MPS2, LAGS_MPS = 8.0, 2.0
"""What any car can do. Its tracked speed lags by up to the second, so it may have begun already."""
CLOSES_MPS = 1.0
"""A gap that is too short, as after a cut-in, is opened by firm braking, and not by a full brake,
unless the leader is in the way already, and this much slower."""
APPROACH_MPS2 = 2.4
"""It never comes up to a leader or a stop line so fast that it would need more than this."""
SHORT_OF_CROSSING_M = 1.0
FIRST_BY_S, AFTER_BY_S = 2.0, 1.0
PAST_PEOPLE_MPS, STROLL_MPS = 3.0, 1.3
"""Near people it goes at half its top speed, within these."""
STEPS_OUT_MPS, NOTICED_S, CREEPS_PAST_MPS = 1.5, 0.2, 2.2
"""If a person beside its way steps out, the vehicle is either past by then, or can stop. It may
always outpace a walk, or it would stay at a person's side."""
TURNS_S = 0.5
"""Whoever walks along the street needs this much longer."""
PAST_ASKEW_MPS, PULLS_OUT_MPS2 = 3.0, 2.5
"""The same for a car at an angle, which may be about to turn across."""


class Leader(NamedTuple):
    """Something ahead on the path that stands, or goes the same way."""

    gap_m: float
    speed_mps: float
    is_beside: bool = False
    """Whether it is only near the way, or expected to come into it."""

    def room_m(self, settings: Settings) -> float:
        rolls_m = max(self.speed_mps - LAGS_MPS, 0) ** 2 / (2 * LEADER_BRAKING_MPS2)
        return self.gap_m + rolls_m - settings.tracking.gap_m


class Crossing(NamedTuple):
    """Something that crosses the path, joins it or comes head-on."""

    spans_m: Array
    """[times, 2]: between these arc lengths the vehicle would touch it; infinite if nowhere."""
    is_oncoming: bool = False
    """Then it may turn across anywhere on the way, and there is no escape by driving on."""

    @property
    def entry_m(self) -> float:
        return float(self.spans_m[:, 0].min())

    def margins_s(self, along_m: Array) -> tuple[Array, Array]:
        """For roll-outs [n, times]: by how long each is at a place before it, and after it."""
        return _margins_s(along_m, self.spans_m)


@njit(cache=True, nogil=True)
def _margins_s(along_m: Array, spans_m: Array) -> tuple[Array, Array]:
    before, after = np.full(len(along_m), np.inf), np.full(len(along_m), np.inf)
    for k in range(len(TIMES_S)):
        for p in range(len(along_m) if spans_m[k, 0] < np.inf else 0):
            for j in range(len(TIMES_S)):
                if spans_m[k, 0] <= along_m[p, j] <= spans_m[k, 1]:
                    if j <= k:
                        before[p] = min(before[p], TIMES_S[k] - TIMES_S[j])
                    if j >= k:
                        after[p] = min(after[p], TIMES_S[j] - TIMES_S[k])
    return before, after


class Verdicts(NamedTuple):
    """[proposals] each."""

    admissible: Array
    room_m: Array
    """How far the vehicle may go, if it takes that proposal."""
    ways: Array
    """Equal for proposals that go before the same road users."""


def judge(
    along_m: Array, speed_mps: Array, room_m: float, leader: Leader | None,
    crossings: list[Crossing], settings: Settings,
) -> Verdicts:  # fmt: skip
    """`room_m` is what the ground and the obstacles allow. If no roll-out keeps clear of what
    crosses from a side, those that come least close are admitted. If none can stop in time, none
    is."""
    run_m, then_mps = along_m[:, COMMIT], speed_mps[:, COMMIT]
    stop_m = run_m + then_mps**2 / (2 * settings.following.max_braking_mps2)
    rooms_m, ways = np.full(len(stop_m), room_m), np.zeros(len(stop_m), int)
    clear_m = SHORT_OF_CROSSING_M * settings.vehicle.smallness
    keeps_gap, margins_s = np.ones(len(stop_m), bool), np.full(len(stop_m), math.inf)
    if leader:
        room_m, gap_m = leader.room_m(settings), settings.tracking.gap_m
        keeps_pace = leader.speed_mps > max(speed_mps[0, 0] - CLOSES_MPS, LAGS_MPS)
        if leader.is_beside and leader.speed_mps > LAGS_MPS:
            keeps_pace |= (leader.gap_m + leader.speed_mps * TIMES_S - along_m[0]).min() > gap_m
        if keeps_pace and leader.gap_m > gap_m:
            keeps_gap = stop_m <= max(room_m, stop_m.min())
            room_m = max(room_m, stop_m.max())
        rooms_m = np.minimum(rooms_m, room_m)
        gaps_m = leader.gap_m + leader.speed_mps * COMMIT_S - run_m
        keeps_gap &= gaps_m >= settings.tracking.time_gap_s * then_mps
        closing_mps = np.maximum(then_mps - leader.speed_mps, 0)
        keeps_gap &= closing_mps**2 <= 2 * APPROACH_MPS2 * np.maximum(gaps_m - gap_m, 0)
        keeps_gap |= then_mps <= then_mps.min()
    for crossing in crossings:  # it may halt where it is
        rooms_m = np.minimum(rooms_m, crossing.spans_m[0, 0] - clear_m)
    can_stop, yielding_m = keeps_gap & (stop_m <= rooms_m), rooms_m
    for crossing in crossings:
        before_s, after_s = crossing.margins_s(along_m)
        is_first = np.isfinite(before_s) & np.isinf(after_s)
        is_clear = (before_s >= FIRST_BY_S) & (after_s >= AFTER_BY_S)
        passes = is_clear & (np.minimum(before_s, after_s) < math.inf)
        short_m = _short_of_m(crossing, along_m[0], speed_mps[0], settings)
        yielding_m = np.where(passes, yielding_m, np.minimum(yielding_m, short_m))
        margins_s = np.minimum(margins_s, np.minimum(before_s, after_s))
        ways = 2 * ways % 2**40 + (is_first & is_clear)
    admissible = can_stop & (stop_m <= yielding_m)
    too_near_m = stop_m.min() + clear_m
    may_escape = not any(each.is_oncoming and each.entry_m < too_near_m for each in crossings)
    if admissible.any() or not (can_stop.any() and may_escape):
        return Verdicts(admissible, yielding_m, ways)
    widest_s = margins_s[can_stop].max()
    escapes = can_stop & (margins_s == widest_s) & (0 < widest_s < math.inf)
    return Verdicts(escapes, rooms_m if escapes.any() else yielding_m, ways)


def _short_of_m(crossing: Crossing, along_m: Array, speed_mps: Array, settings: Settings) -> float:
    """Where to stand for it, given the roll-out that brakes most. If no brake keeps out of the way
    of what comes head-on, it is enough to stand before that is there."""
    clear_m = SHORT_OF_CROSSING_M * settings.vehicle.smallness
    short_m = crossing.entry_m - clear_m
    least_m = stopping_distance_m(speed_mps[0], settings.following.max_braking_mps2)
    rolls = slice(np.count_nonzero(speed_mps) + 1)
    is_in_time = (along_m[rolls] < crossing.spans_m[rolls, 0] - clear_m).all()
    may_stand = crossing.is_oncoming and short_m < least_m and is_in_time
    return max(least_m, along_m[-1]) if may_stand else short_m


def most_near_mps(
    along_m: Array, to_people_m: Array, to_walkers_m: Array, to_askew_m: Array, settings: Settings
) -> Array:
    """The most that may be driven at each arc length, given the gaps there to those who may move
    into the way with no warning."""
    top_mps, (ahead_m, beside_m) = settings.following.max_speed_mps, settings.safety.yield_zone_m
    pulls_out_s = np.sqrt(2 * to_askew_m.clip(0) / PULLS_OUT_MPS2)
    most_mps = _stoppable_mps(pulls_out_s, settings).clip(PAST_ASKEW_MPS).clip(max=top_mps)
    to_people_m = np.minimum(to_people_m, to_walkers_m + TURNS_S * STEPS_OUT_MPS)
    if len(close_m := along_m[(to_people_m < beside_m) & (along_m >= 0)]):
        zone = (close_m[0] + beside_m - ahead_m <= along_m) & (along_m <= close_m[-1])
        most_mps[zone] = min(PAST_PEOPLE_MPS, max(top_mps / 2, STROLL_MPS))
        stoppable_mps = _stoppable_mps(to_people_m / STEPS_OUT_MPS, settings)
        most_mps = np.minimum(most_mps, np.maximum(stoppable_mps, CREEPS_PAST_MPS))
    return np.asarray(most_mps)


def _stoppable_mps(comes_in_s: Array, settings: Settings) -> Array:
    """At this speed it is past a place before something comes there, or can stop short of it."""
    return 2 * (comes_in_s - NOTICED_S - DELAY_S) * settings.following.max_braking_mps2
