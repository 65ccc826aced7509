"""Which classes the demonstrations drove on."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from irl_nav.learning.demonstration import Demonstration
from irl_nav.settings import ModelSpec

EPISODES = 100
POINTS_PER_EPISODE = 50_000
MIN_SHARE = 0.001
"""Of the points under the driven paths. Painted lines pass this; a stray wrong label does not."""


def driven_classes(demonstrations: Sequence[Demonstration], spec: ModelSpec) -> tuple[str, ...]:
    counts = np.zeros(len(spec.classes))
    for index in range(0, len(demonstrations), max(1, len(demonstrations) // EPISODES)):
        demonstration = demonstrations[index]
        some = slice(None, None, 1 + len(demonstration.points) // POINTS_PER_EPISODE)
        tree = cKDTree(demonstration.path)
        apart = tree.query(demonstration.points[some, :2], distance_upper_bound=spec.resolution_m)[
            0
        ]
        counts += np.bincount(
            demonstration.classes[some][np.isfinite(apart)], minlength=len(counts)
        )
    return tuple(
        name
        for name, count in zip(spec.classes, counts, strict=True)
        if count > MIN_SHARE * counts.sum()
    )
