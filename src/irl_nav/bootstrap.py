"""Means with 95% intervals, from a bootstrap over episodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.pose import Array

RESAMPLES = 2000


class Estimate(NamedTuple):
    mean: float
    low: float
    high: float


def estimate(
    sums: Sequence[float] | Array, counts: Sequence[float] | Array | None = None
) -> Estimate | None:
    """sum(sums) / sum(counts), with one entry for each episode. Each count is 1 by default."""
    if len(sums) == 0:
        return None
    totals = np.asarray(sums, float)
    weights = np.ones(len(sums)) if counts is None else np.asarray(counts)
    picks = np.random.default_rng(0).integers(len(totals), size=(RESAMPLES, len(totals)))
    low, high = np.percentile(totals[picks].sum(axis=1) / weights[picks].sum(axis=1), [2.5, 97.5])
    return Estimate(*(round(float(v), 4) for v in (totals.sum() / weights.sum(), low, high)))
