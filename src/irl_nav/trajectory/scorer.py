"""The Boltzmann policy over trajectories: p ~ exp(-weights . features)."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.trajectory.features import FAMILIES, NAMES, Situation


@dataclass(frozen=True)
class Scorer:
    weights: dict[str, float] = field(default_factory=dict)
    """By the features' names. One that is missing is 0."""
    seconds: dict[str, float] = field(default_factory=dict)
    """For each family of features: how much of the last demonstrations it was fitted to."""

    @cached_property
    def vector(self) -> Array:
        return np.array([self.weights.get(name, 0.0) for name in NAMES])

    @cached_property
    def _in_use(self) -> list[tuple[Array, Array]]:
        """Each family's knots and weights. The fit leaves most weights at zero."""
        parts = np.split(self.vector, np.cumsum([len(family.knots) for family in FAMILIES])[:-1])
        return [(f.knots[w > 0], w[w > 0]) for f, w in zip(FAMILIES, parts, strict=True)]

    def terms(self, situation: Situation) -> Array:
        """[families, proposals]: what each family adds to each proposal's cost."""
        terms = np.zeros((len(FAMILIES), len(situation.rollouts.along_m)))
        for term, family, (knots, weights) in zip(terms, FAMILIES, self._in_use, strict=True):
            if len(weights) and (values := family.values(situation, knots)) is not None:
                term += values @ weights
        return terms
