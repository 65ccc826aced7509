"""What the trajectory stage weighs at one scan."""

from typing import NamedTuple

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.planning.plan import Plan
from irl_nav.safety.filter import Limit
from irl_nav.safety.stop_lines import Line
from irl_nav.safety.traffic import COMMIT, TIMES_S, Verdicts
from irl_nav.trajectory.features import Situation
from irl_nav.trajectory.scorer import total

SHOWN_S = 3.0
LEAST_SHOWN = 0.002
MARK_M = 0.9


class Option(NamedTuple):
    """A path with its proposals."""

    plan: Plan
    here_m: float
    limit: Limit
    situation: Situation
    verdicts: Verdicts
    terms: dict[str, Array]
    """What each family of features adds to the proposals' costs."""
    line: Line | None = None
    """The stop line that it must not cross."""


class Choice(NamedTuple):
    options: list[Option]
    chances: Array
    """[options, proposals]; 0 for what is not admissible."""

    @classmethod
    def among(cls, options: list[Option]) -> "Choice":
        """It has no options if no proposal is admissible."""
        costs = np.array([np.where(o.verdicts.admissible, total(o.terms), np.inf) for o in options])
        if np.isinf(costs).all():
            return cls([], np.empty((0, 0)))
        chances = np.exp(costs.min() - costs)
        return cls(options, chances / chances.sum())

    def likeliest_way(self) -> tuple[Option, Array]:
        """The likeliest way round things, and the policy [proposals] within it. A mean over that
        never averages two ways."""
        option, shares = max(
            (
                (option, chances * (option.verdicts.ways == way))
                for option, chances in zip(self.options, self.chances, strict=True)
                for way in set(option.verdicts.ways.tolist())
            ),
            key=lambda way: way[1].sum(),
        )
        return option, shares / shares.sum()

    def marks(self) -> tuple[Array, Array]:
        """A line [n, 2 ends, 2] across each place that a likely proposal reaches after SHOWN_S,
        and each one's probability [n], the likeliest last."""
        lines: list[Array] = [np.empty((0, 2, 2))]
        chances: list[Array] = [np.empty(0)]
        for option, own in zip(self.options, self.chances, strict=True):
            course, rollouts = option.situation[:2]
            reached = course.stations_at(rollouts.along_m[:, np.searchsorted(TIMES_S, SHOWN_S)])
            by_station = np.bincount(reached, own)
            poses = course.poses[np.flatnonzero(by_station > LEAST_SHOWN)]
            across = MARK_M * paths.left_normals(poses[:, 2])
            lines.append(np.stack([poses[:, :2] - across, poses[:, :2] + across], axis=1))
            chances.append(by_station[by_station > LEAST_SHOWN])
        order = np.concatenate(chances).argsort()
        return np.concatenate(lines)[order], np.concatenate(chances)[order]

    def against(self, speed_mps: float) -> str:
        """What most kept the vehicle from having this speed in half a second."""
        if not self.options:
            return "the safety filter"
        index = int(self.chances.sum(axis=1).argmax())
        option, chances = self.options[index], self.chances[index]
        speeds_mps = option.situation.rollouts.speed_mps[:, COMMIT]
        alike = np.abs(speeds_mps - speed_mps) <= np.abs(speeds_mps - speed_mps).min() + 1e-6
        if not (alike := alike & option.verdicts.admissible).any():
            return "the safety filter"
        if np.ptp(speeds_mps[alike | (chances > LEAST_SHOWN)]) < 1e-6:
            return "a limit"
        other, shares = (
            np.where(alike, total(option.terms), np.inf).argmin(),
            chances / chances.sum(),
        )
        terms = {name: np.broadcast_to(costs, len(shares)) for name, costs in option.terms.items()}
        excess = {name: costs[other] - costs @ shares for name, costs in terms.items()}
        return f"the term '{max(excess, key=excess.__getitem__).replace('_', ' ')}'"
