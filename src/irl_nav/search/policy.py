"""The Boltzmann policy."""

from dataclasses import dataclass

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.search.astar import Search, State
from irl_nav.search.course import Course
from irl_nav.search.path_sums import PathSums

NEGLIGIBLE = 12.0
"""A control this many temperatures worse than the best has a probability under 1e-5."""


def boltzmann(q: Array, temperature: float) -> Array:
    """softmax(-Q / temperature); all zero when no control leads anywhere."""
    if not np.isfinite(q).any():
        return np.zeros_like(q)
    odds = np.exp((q.min() - q) / temperature)
    return np.asarray(odds / odds.sum())


@dataclass(frozen=True)
class ReadOut:
    """How a model gets the Q of its policy from a search, for one motion model."""

    prior: Array
    """[controls]: added to Q."""
    temperature: float
    course_weight: float = 0.0
    """See `search.course`. 0: the model knows no course."""
    path_temperature: float = 0.0
    """See `planning.path_sums`. 0: each control's best path alone."""
    free_turn_rad: float = 0.0
    """See `Course.turns_rad`."""
    trail_steps: int = 0
    """See `Course.along_trail`."""

    def q(
        self,
        search: Search,
        cost: Array,
        start: State,
        seeds: Array,
        seed_costs: Array,
        course: Course | None,
    ) -> Array:
        """[controls], with the offsets. It may be infinite for a negligible control."""
        offsets = self.prior + (self.course_weight * course.departures() if course else 0)
        slack = NEGLIGIBLE * max(self.temperature, self.path_temperature) + np.ptp(offsets)
        problem = cost, start, seeds, seed_costs, slack
        if self.path_temperature:
            return PathSums(search, *problem, self.path_temperature).q + offsets
        return search.solve(*problem) + offsets
