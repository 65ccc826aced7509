"""Fits the trajectory scorer to the demonstrations, and keeps the habits that they do not show."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.learning.berth import passes, shown_berth, with_berth
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.scorer_likelihood import maximise_likelihood
from irl_nav.learning.situations import CAR_PACE_MPS, TICK_S, Drive, Moment, moments
from irl_nav.safety.soft import soft_heights_m
from irl_nav.settings import Settings
from irl_nav.trajectory.features import Features
from irl_nav.trajectory.habits import LONGEST_GAP_M, SLOW_MPS, Habits
from irl_nav.trajectory.scorer import Scorer

MOST_MOMENTS = 4000
LEAST_S = 30.0
"""With less driving than this, the starting model's habits stay."""
LEAST_SHOWN_S = 5.0
"""So do those of a situation that was shown for less than this."""
RIDGE_S = 0.03
"""The pull toward the starting weights counts as this many seconds of driving."""
AT_LIMIT = 0.05
CRUISING_PERCENTILE = 95
FEWEST_DRIVERS, DIFFER = 8, 1.4
"""Cruising speeds that lie so far apart are no one's habit."""
GAP_SHIFT = 0.4
"""Among drivers who differ, any gap is someone's. Only starts well off it show a pull back."""
MOST_SLACKENING = 0.75
"""Below a limit, this much of the wish to go faster may fade with the speed."""
GAINS = {("gap", "closing"): (1.0, 1.4, 2.0, 3.0), ("closing",): (1.0, 0.85, 0.7, 0.55)}
"""For the same weights a smoother driver brakes later, and is slower to close up. So where gaps
were not shown, these families are scaled in turn, by whichever keeps the gaps best."""


class Fit(NamedTuple):
    scorer: Scorer
    summary: str


def fit_scorer(
    demonstrations: Sequence[Demonstration], start: Scorer, settings: Settings,
    soft: Mapping[str, float] | None = None,
) -> Fit:  # fmt: skip
    soft_m = soft_heights_m(settings.architecture.classes, soft or {})
    timed = (demonstrations[index] for index in range(len(demonstrations)))
    drives = [Drive(d, settings, soft_m) for d in timed if d.is_timed and len(d.steps) > 2]
    usable = [drive.usable() for drive in drives]
    seconds = sum(
        drive.demonstration.periods_s[drive.scans[some]].sum()
        for drive, some in zip(drives, usable, strict=True)
    )
    if seconds < LEAST_S:
        why = f"they need {LEAST_S:.0f} s of timed driving, and there are {seconds:.0f}"
        return Fit(Scorer(start.weights), f"Speeds and gaps are the starting model's: {why}.")
    speeds_mps = np.concatenate([drive.speed_mps for drive in drives])
    cruise_mps = float(np.percentile(speeds_mps, CRUISING_PERCENTILE))
    limit_mps = settings.following.max_speed_mps
    at_limit = abs(cruise_mps / limit_mps - 1) < AT_LIMIT
    grounds = [*start.features.grounds, *_slower_grounds(drives)]
    features = Features(grounds, at_a_walk=cruise_mps < CAR_PACE_MPS)
    tops_mps = np.array([drive.cruise_mps() for drive in drives])
    held_mps = np.sort(tops_mps[np.isfinite(tops_mps)])
    differ = len(held_mps) >= FEWEST_DRIVERS and held_mps[-2] > DIFFER * held_mps[1]
    if not (differ := differ and not features.grounds):
        tops_mps[:] = cruise_mps if at_limit else np.inf
    rng, share = np.random.default_rng(settings.training.seed), MOST_MOMENTS / sum(map(len, usable))
    found = [
        moment
        for drive, some, top_mps in zip(drives, usable, tops_mps, strict=True)
        for moment in moments(
            drive,
            some[rng.random(len(some)) < share],
            top_mps,
            features,
            rng,
            GAP_SHIFT * differ,
        )
    ]
    own_below_mps = 0.0 if at_limit else np.median(held_mps) if differ else np.inf
    scorer = _refitted(start, features, found, seconds, cruise_mps, own_below_mps)
    scorer = _with_berth_shown(scorer, drives, settings)
    miss_mps = np.mean([moment.miss_mps for moment in found])
    lines = [
        f"Speeds and gaps were fitted to {seconds:.0f} s of driving. The nearest proposal misses "
        f"it by {miss_mps:.2f} m/s."
    ]
    if differ:
        lines.append(
            f"The drives cruise at {held_mps[0]:.1f} to {held_mps[-1]:.1f} m/s. That is taken for "
            "their roads' limits, so the model cruises at its own."
        )
    if unshown := [name for name, shown_s in scorer.seconds.items() if shown_s < LEAST_SHOWN_S]:
        names = ", ".join(unshown).replace("_", " ")
        lines.append(f"Not shown, and so as in the starting model: {names}.")
    return Fit(scorer, "\n".join([*lines, *_limits_met(drives, cruise_mps, settings)]))


def _with_berth_shown(scorer: Scorer, drives: list[Drive], settings: Settings) -> Scorer:
    found = [each for drive in drives for each in passes(drive, settings.vehicle)]
    seconds = {name: s for name, s in scorer.seconds.items() if name != "offset"}
    if (berth_m := shown_berth(found, Habits(scorer).berth_m())) is None:
        return Scorer(scorer.weights, seconds)
    weights = with_berth(scorer.weights, berth_m, scorer.features.knots["berth"][:, 0].tolist())
    return Scorer(weights, seconds | {"berth": round(sum(each.seconds for each in found), 1)})


def _slower_grounds(drives: list[Drive]) -> list[str]:
    """The classes that were driven on, but for the fastest. Its speed is the cruising speed."""
    tops_mps = {}
    for name in sorted({name for drive in drives for name in drive.ground}):
        speeds_mps = np.concatenate([d.speeds_on(name) for d in drives if name in d.ground])
        if len(speeds_mps) * TICK_S >= LEAST_SHOWN_S:
            tops_mps[name] = float(np.percentile(speeds_mps, CRUISING_PERCENTILE))
    return sorted(tops_mps, key=tops_mps.__getitem__)[:-1]


def _refitted(
    start: Scorer, features: Features, found: list[Moment], seconds: float, cruise_mps: float,
    own_below_mps: float,
) -> Scorer:  # fmt: skip
    """Only the families that the moments show change, and the others keep in step with them.
    From `own_below_mps` on, a knee in the speed would be a limit's, and not the person's."""
    varies = np.array([np.ptp(moment.features, axis=0) > 0 for moment in found])
    weights, is_free, shown_s = start.vector(features), np.ones(len(features.names), bool), {}
    for name, columns in features.columns.items():
        shown_s[name] = round(float(varies[:, columns].any(axis=1).mean() * seconds), 1)
        is_free[columns] = shown_s[name] >= LEAST_SHOWN_S
    before = _urge(weights, features, cruise_mps / 2)
    speeds = np.arange(len(weights))[features.columns["speed"]]
    limits = speeds[features.knots["speed"][:, 0] >= own_below_mps]
    weights[limits], is_free[limits] = 0, False
    weights = maximise_likelihood(found, weights, is_free, RIDGE_S / seconds)
    if len(limits) and (slackens := weights[speeds].sum()):
        weights[speeds] *= min(MOST_SLACKENING * _urge(weights, features, 0) / slackens, 1)
    if before > 0:
        weights[~is_free] *= max(_urge(weights, features, cruise_mps / 2), 0) / before

    def named(vector: Array) -> Scorer:
        pairs = zip(features.names, vector.tolist(), strict=True)
        return Scorer({name: round(weight, 5) for name, weight in pairs if weight > 1e-5}, shown_s)

    for families, gains in GAINS.items():
        follows = np.array([name.startswith(families) for name in features.names]) & ~is_free
        if weights[follows].any():
            tried, kept_m = [weights * gain**follows for gain in gains], _gaps_m(start)
            weights = tried[np.argmin([math.dist(_gaps_m(named(each)), kept_m) for each in tried])]
    return named(weights)


def _gaps_m(scorer: Scorer) -> tuple[float, float, float]:
    habits = Habits(scorer)
    following_m = min(habits.following_gap_m(SLOW_MPS), LONGEST_GAP_M)
    return habits.standing_gap_m(), habits.standing_gap_m(from_afar=True), following_m / 2


def _urge(weights: Array, features: Features, speed_mps: float) -> float:
    """What a m/s more is worth at this speed. A habit that was not shown is weighed against it, so
    its weights keep their proportion to it."""
    progress, speed = (weights[features.columns[name]] for name in ("progress", "speed"))
    return float(progress[0] - speed[features.knots["speed"][:, 0] < speed_mps].sum())


def _limits_met(drives: list[Drive], cruise_mps: float, settings: Settings) -> list[str]:
    """Where a limit keeps the model from doing what was shown."""
    limits, lines = settings.following, []
    if cruise_mps > (1 + AT_LIMIT) * limits.max_speed_mps:
        lines.append(
            f"You cruised at {cruise_mps:.1f} m/s, but following.max_speed_mps holds the vehicle "
            f"to {limits.max_speed_mps:g}."
        )
    elif cruise_mps > (1 - AT_LIMIT) * limits.max_speed_mps:
        lines.append(
            "You cruised at following.max_speed_mps, so it will at whatever that is set to."
        )
    pull_mps2, gap_s, gap_m = np.transpose([drive.extremes() for drive in drives])
    for key, shown, limit, sign in (
        ("following.max_lateral_mps2", np.median(pull_mps2), limits.max_lateral_mps2, 1),
        ("tracking.time_gap_s", gap_s.min(), settings.tracking.time_gap_s, -1),
        ("tracking.gap_m", gap_m.min(), settings.tracking.gap_m, -1),
    ):
        if sign * (shown / max(limit, 1e-9) - 1) > 2 * AT_LIMIT:
            lines.append(f"You showed {shown:.1f}, but {key} holds the vehicle to {limit:g}.")
    return lines
