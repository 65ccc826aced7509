"""The Boltzmann policy over trajectories: p ~ exp(-weights . features)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.trajectory.features import SPEED_ON, Family, Features, Situation
from irl_nav.trajectory.proposals import ACCELERATIONS


@dataclass(frozen=True)
class Scorer:
    weights: dict[str, float] = field(default_factory=dict)
    """By the features' names. One that is missing is 0."""
    seconds: dict[str, float] = field(default_factory=dict)
    """For each family of features: how much of the last demonstrations it was fitted to."""

    @cached_property
    def features(self) -> Features:
        families = (name.rpartition(" ")[0] for name in self.weights if name.startswith(SPEED_ON))
        return Features(name.removeprefix(SPEED_ON) for name in families)

    def vector(self, features: Features) -> Array:
        return np.array([self.weights.get(name, 0.0) for name in features.names])

    def weights_of(self, family: str) -> Array:
        return self._vector[self.features.columns[family]]

    @cached_property
    def _vector(self) -> Array:
        return self.vector(self.features)

    @cached_property
    def _in_use(self) -> list[tuple[Family, Array]]:
        """The fit leaves most weights at zero. Each family here has the others' knots alone."""
        weighted = ((each, self.weights_of(each.name)) for each in self.features.families)
        return [(f._replace(knots=f.knots[w > 0]), w[w > 0]) for f, w in weighted if w.any()]

    def terms(self, situation: Situation) -> dict[str, Array]:
        """What each family adds to the proposals' costs."""
        return {
            name: values @ weights
            for (name, knots, values_of), weights in self._in_use
            if (values := values_of(situation, knots)) is not None
        }


def total(terms: dict[str, Array]) -> Array:
    """[proposals]"""
    return sum(terms.values(), np.zeros(len(ACCELERATIONS)))
