"""One number for each cell, for people and for Nav2."""

import numpy as np

from irl_nav.geometry.pose import Array

DISPLAY_RANGE = (0.1, 30.0)


def cost_shares(costs: Array, channel_headings: Array) -> Array:
    """Each cell's cheapest direction's cost, from 0 to 1 on a log scale; infinite if blocked."""
    cheapest = costs[..., np.isfinite(channel_headings)].min(axis=2)
    low, high = np.log(DISPLAY_RANGE)
    return np.where(
        np.isinf(cheapest), np.inf, ((np.log(cheapest) - low) / (high - low)).clip(0, 1)
    )
