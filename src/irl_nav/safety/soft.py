"""Soft things, such as tall grass: classes that the demonstrations drove through again and again.

Their returns are no obstacle, up to the height that was shown. All else among them still is. But a
stalk may lose its label, or get that of the ground behind it. So each cell counts its returns over
time. Where nearly all were soft, so are the odd others, and those that no camera sees.

They hide the ground, and the fitted ground rises into them. So they say nothing of steps, and the
place where they grow is taken to carry.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import class_roles
from irl_nav.safety import obstacles
from irl_nav.safety.rays import BEARINGS, Rays
from irl_nav.settings import ModelSpec, Settings

SOFT, HARD, HEIGHT, GROWS = range(CHANNELS := 4)
MOST_COUNTED, HARD_SHARE, FEWEST_HARD = 40.0, 0.04, 2.5
"""Stalks before a low crate stop most of the rays that reach its cell, and lend it their label."""
FACE_POINTS, FACE_VOXELS = 5, 3.2
"""A solid thing gives so many returns this close together. Stalks give theirs one by one."""
VIEW_BEARINGS, GAP_CELLS, NEAR_CELLS = 3, 5, 7


def soft_heights_m(classes: Sequence[str], soft: Mapping[str, float]) -> Array:
    """[classes + 1]: up to which each is soft; 0 if it is not. The last is for no label."""
    return np.array([*(soft.get(name, 0.0) for name in classes), 0.0])


class SoftCells:
    def __init__(self, spec: ModelSpec, soft: Mapping[str, float], settings: Settings) -> None:
        self._heights_m, self._least_m = soft_heights_m(spec.classes, soft), settings.step_m / 2
        self._voxel_m = max(settings.fusion.voxel_m, spec.resolution_m / 4)
        self._is_upright = class_roles(spec.classes, settings.safety).upright
        self._counts, self._range_m = TiledGrid(CHANNELS, spec.resolution_m), spec.max_range_m

    def update(self, scan: Observation, rays: Rays, marks: Grid) -> Array:
        """[n]: the scan's soft returns, and the ground's among them. Also takes the obstacles'
        `marks` off soft cells."""
        layer, heights, classes = self._counts.read(marks.box), scan.points[:, 2], scan.classes
        counts, cells = layer.values, layer.nearest_cells(scan.points[:, :2])
        own_m, is_raised = self._heights_m[classes], heights > self._least_m
        is_soft = (heights < own_m) & (own_m > 0)
        is_hard = is_raised & ~is_soft & (heights < self._heights_m.max()) & _in_view(scan, rays)
        is_hard[is_hard] = _are_of_a_face(scan.points[is_hard, :2] / self._voxel_m)
        is_sure = is_raised & self._is_upright[classes]
        np.add.at(counts[..., SOFT], cells, is_soft & is_raised)
        np.add.at(counts[..., HARD], cells, np.where(is_sure, MOST_COUNTED, is_hard))
        np.maximum.at(counts[..., HEIGHT], cells, own_m * (is_soft & is_raised))
        np.maximum.at(counts[..., GROWS], cells, is_soft & (heights > -2 * self._least_m))
        total = counts[..., SOFT] + counts[..., HARD]
        counts[..., :HEIGHT] *= (MOST_COUNTED / total.clip(MOST_COUNTED))[..., None]
        self._counts.write(layer)
        self._counts.evict(scan.pose.x, scan.pose.y, self._range_m)
        hard = counts[..., HARD]
        is_shut = (hard > FEWEST_HARD) & (hard > HARD_SHARE * (hard + counts[..., SOFT]))
        up_to_m = ndimage.maximum_filter(counts[..., HEIGHT], NEAR_CELLS) * ~is_shut
        is_seen_soft = counts[..., SOFT] > FEWEST_HARD
        marks.values[is_seen_soft & (marks.values[..., obstacles.TOP] < up_to_m)] = 0
        return np.asarray(is_soft | ((heights < up_to_m[cells]) & (up_to_m[cells] > 0)))

    def grows(self, box: Box) -> Array:
        """[rows, columns]: where soft things stand on the ground, and the gaps between them."""
        seen = self._counts.read(box, GROWS).values[..., 0]
        return np.asarray(ndimage.grey_closing(seen, GAP_CELLS) > 0)

    def harden(self, xy: Array) -> None:
        """For places [n, 2] where something is known to be."""
        layer = self._counts.read(Box.covering(xy / self._counts.resolution_m))
        layer.values[(*layer.nearest_cells(xy), HARD)] = MOST_COUNTED
        self._counts.write(layer)


def _are_of_a_face(voxels: Array) -> Array:
    """For places [n, 2]. One stalk's returns lie above each other, and count once."""
    columns, own = np.unique(np.floor(voxels), axis=0, return_inverse=True)
    counts = KDTree(columns).query_ball_point(columns, FACE_VOXELS, return_length=True)
    return np.asarray(counts[own.ravel()] >= FACE_POINTS)


def _in_view(scan: Observation, rays: Rays) -> Array:
    """[n]: whether a return has a label, or lies in a direction in which others have."""
    bearings = np.repeat(np.arange(BEARINGS), np.diff(rays.starts))
    is_labelled = scan.classes >= 0
    has_labels = np.bincount(bearings, is_labelled[rays.order], BEARINGS) > 0
    is_labelled[rays.order] |= ndimage.minimum_filter1d(has_labels, VIEW_BEARINGS, mode="wrap")[
        bearings
    ]
    return np.asarray(is_labelled)
