"""The Boltzmann policy."""

import numpy as np
from scipy.special import softmax

from irl_nav.geometry.pose import Array


def boltzmann(q: Array, temperature: float) -> Array:
    """softmax(-Q / temperature); all zero when no control leads anywhere."""
    return softmax(-q / temperature) if np.isfinite(q).any() else np.zeros_like(q)
