"""A part of the map, as the mapper hands it on."""

from dataclasses import dataclass

import numpy as np
from numba import njit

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

    def without(self, classes: Array) -> Grid:
        """The log-odds, with each cell unobserved whose likeliest class is among these indices."""
        hidden = _likeliest_is_among(self.log_odds.values, np.asarray(classes, np.int64))
        if not hidden.any():
            return self.log_odds
        values = self.log_odds.values.copy()
        values[hidden] = 0
        return self.log_odds.with_values(values)


@njit(cache=True, nogil=True)
def _likeliest_is_among(log_odds: Array, classes: Array) -> Array:
    found = np.zeros(log_odds.shape[:2], np.bool_)
    for k in classes:
        for row in range(log_odds.shape[0]):
            for column in range(log_odds.shape[1]):
                # Free space has log-odds of 0, so only a class above that can be the likeliest.
                if log_odds[row, column, k] > 0 and log_odds[row, column].argmax() == k:
                    found[row, column] = True
    return found
