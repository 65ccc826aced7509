"""Soft things, such as tall grass: classes that the demonstrations drove through again and again.

Their returns are no obstacle, up to the height that was shown. All else among them still is. But a
stalk may lose its label, or get that of the ground behind it. So each cell counts its returns over
time. Where nearly all were soft, so are the odd others, and those that no camera sees.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import class_roles
from irl_nav.safety import obstacles
from irl_nav.safety.rays import BEARINGS, Rays
from irl_nav.settings import ModelSpec, Settings

SOFT, HARD, HEIGHT = range(CHANNELS := 3)
MOST_COUNTED, HARD_SHARE, FEWEST_HARD = 40.0, 0.25, 2.5
"""Stalks before a crate's face stop at most half of the rays that reach its cell."""
VIEW_BEARINGS = 3


def soft_heights_m(classes: Sequence[str], soft: Mapping[str, float]) -> Array:
    """[classes + 1]: up to which each is soft; 0 if it is not. The last is for no label."""
    return np.array([*(soft.get(name, 0.0) for name in classes), 0.0])


class SoftCells:
    def __init__(self, spec: ModelSpec, soft: Mapping[str, float], settings: Settings) -> None:
        self._heights_m, self._least_m = soft_heights_m(spec.classes, soft), settings.step_m / 2
        self._is_upright = class_roles(spec.classes, settings.safety).upright
        self._counts, self._range_m = TiledGrid(CHANNELS, spec.resolution_m), spec.max_range_m

    def update(self, scan: Observation, rays: Rays, marks: Grid) -> Array:
        """[n]: the scan's soft returns. Also takes the obstacles' `marks` off soft cells."""
        layer, heights, classes = self._counts.read(marks.box), scan.points[:, 2], scan.classes
        counts, cells = layer.values, layer.nearest_cells(scan.points[:, :2])
        own_m, is_raised = self._heights_m[classes], heights > self._least_m
        is_soft = (heights < own_m) & (own_m > 0)
        is_hard = is_raised & ~is_soft & (heights < self._heights_m.max()) & _in_view(scan, rays)
        is_sure = is_raised & self._is_upright[classes]
        np.add.at(counts[..., SOFT], cells, is_soft & is_raised)
        np.add.at(counts[..., HARD], cells, np.where(is_sure, MOST_COUNTED, is_hard))
        np.maximum.at(counts[..., HEIGHT], cells, own_m * (is_soft & is_raised))
        total = counts[..., SOFT] + counts[..., HARD]
        counts[..., :HEIGHT] *= (MOST_COUNTED / total.clip(MOST_COUNTED))[..., None]
        self._counts.write(layer)
        self._counts.evict(scan.pose.x, scan.pose.y, self._range_m)
        hard = counts[..., HARD]
        is_shut = (hard > FEWEST_HARD) & (hard > HARD_SHARE * (hard + counts[..., SOFT]))
        up_to_m = ndimage.maximum_filter(counts[..., HEIGHT], 3) * ~is_shut
        is_seen_soft = counts[..., SOFT] > FEWEST_HARD
        marks.values[is_seen_soft & (marks.values[..., obstacles.TOP] < up_to_m)] = 0
        return np.asarray(is_soft | ((heights < up_to_m[cells]) & is_raised))

    def harden(self, xy: Array) -> None:
        """For places [n, 2] where something is known to be."""
        layer = self._counts.read(Box.covering(xy / self._counts.resolution_m))
        layer.values[(*layer.nearest_cells(xy), HARD)] = MOST_COUNTED
        self._counts.write(layer)


def _in_view(scan: Observation, rays: Rays) -> Array:
    """[n]: whether a return has a label, or lies in a direction in which others have."""
    bearings = np.repeat(np.arange(BEARINGS), np.diff(rays.starts))
    is_labelled = scan.classes >= 0
    has_labels = np.bincount(bearings, is_labelled[rays.order], BEARINGS) > 0
    is_labelled[rays.order] |= ndimage.minimum_filter1d(has_labels, VIEW_BEARINGS, mode="wrap")[
        bearings
    ]
    return np.asarray(is_labelled)
