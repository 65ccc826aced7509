"""Labelled scans, and thinning them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.perception.labels import UNLABELLED, LabelScheme


@dataclass(frozen=True)
class LabelledScan:
    """Points [n, 3] (float32) in the LiDAR's frame, and their label ids [n] (uint16)."""

    points: Array
    labels: Array
    scheme: LabelScheme

    def thinned(self, voxel_m: float) -> "LabelledScan":
        """The first point of each voxel, with the label of the voxel's majority.

        Evidence then does not depend on the LiDAR's density, stray labels are outvoted, and a
        recording is some thirty times smaller. Thinning twice changes nothing.
        """
        if voxel_m == 0:
            return self
        points = np.ascontiguousarray(self.points, np.float32)
        kept, labels = _vote(points, np.ascontiguousarray(self.labels, np.uint16), voxel_m)
        return LabelledScan(points.take(kept, axis=0), labels, self.scheme)


def joined(scans: Sequence[LabelledScan]) -> LabelledScan:
    """The points of scans that are in one frame and one scheme."""
    filled = [scan for scan in scans if len(scan.points)] or scans
    if len(filled) == 1:
        return filled[0]
    if len(names := {scan.scheme.name for scan in filled}) > 1:
        raise IrlNavError(f"the LiDARs are labelled in different schemes: {', '.join(names)}.")
    points, labels = ([getattr(scan, name) for scan in filled] for name in ("points", "labels"))
    return LabelledScan(np.concatenate(points), np.concatenate(labels), filled[0].scheme)


@njit(cache=True, nogil=True)
def _vote(points: Array, labels: Array, voxel_m: float) -> tuple[Array, Array]:
    """An open-addressed hash of voxels, with a Boyer-Moore majority vote in each."""
    size = 16
    while size < 2 * len(points):
        size *= 2
    slots = np.full(size, -1, np.int32)
    keys = np.empty(len(points), np.int64)
    first = np.empty(len(points), np.int64)
    winner = np.empty(len(points), np.uint16)
    lead = np.empty(len(points), np.int32)
    count, voxel, scale = 0, -1, 1 / voxel_m
    for i in range(len(points)):
        key = 0
        for axis in range(3):
            key = key << 21 | int(np.floor(points[i, axis] * scale)) & 0x1FFFFF
        if voxel < 0 or keys[voxel] != key:
            slot = (key * 0x2545F4914F6CDD1D >> 36) & (size - 1)
            while slots[slot] >= 0 and keys[slots[slot]] != key:
                slot = (slot + 1) & (size - 1)
            if slots[slot] < 0:
                slots[slot] = count
                keys[count], first[count], winner[count], lead[count] = key, i, UNLABELLED, 0
                count += 1
            voxel = slots[slot]
        if labels[i] != UNLABELLED:
            if lead[voxel] == 0:
                winner[voxel] = labels[i]
            lead[voxel] += 1 if winner[voxel] == labels[i] else -1
    return first[:count], winner[:count].copy()
