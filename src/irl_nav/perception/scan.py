"""Labelled scans, and thinning them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from irl_nav.errors import IrlNavError, require_within
from irl_nav.geometry.pose import Array
from irl_nav.limits import MAX_POINTS
from irl_nav.perception.labels import UNLABELLED, LabelScheme


@dataclass(frozen=True)
class LabelledScan:
    """Points [n, 3] (float32) in the LiDAR's frame, and their label ids [n] (uint16)."""

    points: Array
    labels: Array
    scheme: LabelScheme

    def checked(self) -> "LabelledScan":
        """For a scan that a program has put together: it is refused, or read as a cloud would be.
        Points that are not finite are misses, and are left out."""
        points, labels = np.asarray(self.points), np.asarray(self.labels)
        if points.ndim != 2 or points.shape[1] != 3 or points.dtype.kind not in "fiu":
            raise IrlNavError(
                f"the scan's points must be [n, 3] numbers; found {list(points.shape)} "
                f"of {points.dtype}."
            )
        if labels.shape != (len(points),) or (len(labels) and labels.dtype.kind not in "iu"):
            raise IrlNavError(
                f"the scan has {len(points)} points, so it needs as many whole label ids; found "
                f"{list(labels.shape)} of {labels.dtype}."
            )
        require_within("the scan's number of points", len(points), MAX_POINTS)
        points = np.ascontiguousarray(points, np.float32)
        if not np.isfinite(points.sum()):
            finite = np.isfinite(points).all(axis=1)
            points, labels = points[finite], labels[finite]
        labels = self.scheme.from_ids(labels) if len(labels) else labels.astype(np.uint16)
        return LabelledScan(points, labels, self.scheme)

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
