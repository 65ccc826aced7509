"""Finds the classes that the demonstrations drove through, and how high those stood."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from irl_nav.geometry import paths
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.driven import REPEATS
from irl_nav.learning.ground_use import runs, under_centre
from irl_nav.perception.class_names import spelt_as
from irl_nav.perception.roles import class_roles
from irl_nav.settings import ModelSpec, Settings

FILLS = 2 / 3
"""Its share of all that was ever seen at a place. Traffic that passed there has far less."""
RAISED_SHARE, TOP_PERCENTILE, SLACK = 0.2, 99.5, 1.3
"""A ring meets the very tops of few stalks, and the ground under them is taken too high."""


def find_soft(
    drives: Iterable[Demonstration], spec: ModelSpec, settings: Settings,
    inherited: Mapping[str, float],
) -> dict[str, float]:  # fmt: skip
    """Each soft class's height. Only what stood lower than the LiDAR counts: the vehicle may have
    passed under anything else."""
    tops_m, is_hard = (
        defaultdict[str, list[float]](list),
        class_roles(spec.classes, settings.safety).upright,
    )
    for drive in drives:
        for index, top_m in _passages(drive, spec, settings):
            tops_m[spec.classes[index]] += [top_m] * (not is_hard[index])
    kept = {own: m for name, m in inherited.items() if (own := spelt_as(name, spec.classes))}
    shown = {name: np.sort(each)[-REPEATS] for name, each in tops_m.items() if len(each) >= REPEATS}
    return kept | {
        name: round(max(SLACK * float(m), kept.get(name, 0)), 2) for name, m in shown.items()
    }


def _passages(
    drive: Demonstration, spec: ModelSpec, settings: Settings
) -> Iterator[tuple[int, float]]:
    """The class and the height of each stretch in which the whole body was in something."""
    stations, size = paths.resample(drive.path, spec.resolution_m), len(spec.classes)
    low = np.flatnonzero(drive.points[:, 2] < drive.sensors[0, 2])
    station, point = under_centre(drive, low, stations, spec, settings.vehicle)
    keys, heights = station * size + drive.classes[point], drive.points[point, 2]
    counts, raised = (
        np.bincount(keys, weights, len(stations) * size).reshape(-1, size)
        for weights in (None, heights > settings.step_m)
    )
    is_in = (counts > FILLS * counts.sum(axis=1, keepdims=True)) & (raised > RAISED_SHARE * counts)
    body = max(settings.vehicle.length_m / spec.resolution_m, 2)
    for index in np.flatnonzero(is_in.any(axis=0)).tolist():
        for run in runs(is_in[:, index], np.arange(len(stations)), 2 * body):
            if len(run) >= body:
                own = heights[np.isin(keys, run * size + index)]
                yield index, float(np.percentile(own, TOP_PERCENTILE))
