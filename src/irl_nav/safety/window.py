"""A part of the map, as the mapper hands it on."""

from dataclasses import dataclass

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array


@dataclass(frozen=True)
class MapWindow:
    """All that the cost needs to know of a part of the map."""

    log_odds: Grid
    """[rows, columns, classes]; all zero where nothing was observed."""
    hazards: Array
    """[rows, columns]: a Hazard for each cell."""
    carries: Array
    """[rows, columns]: whether its ground has been seen to carry the vehicle."""

    def probabilities(self) -> Array:
        odds = np.exp(self.log_odds.values - self.log_odds.values.max(axis=2, keepdims=True))
        return odds / odds.sum(axis=2, keepdims=True)

    def observed(self) -> Array:
        return np.asarray(self.log_odds.values.any(axis=2))

    def likeliest(self) -> Array:
        """The likeliest class's index in each cell; -1 where unobserved."""
        return np.where(self.observed(), self.log_odds.values.argmax(axis=2), -1).astype(np.int16)
