"""Groups the points that stand above the ground into things that might move."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numba import njit
from scipy.spatial import cKDTree

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, apply
from irl_nav.safety.footprint import gaps
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.shadows import at_shadows
from irl_nav.tracking.vehicles import CAR_BOX_M, TALL_M, fitted_box, join_pieces

CELL_M = 0.25
EDGE_M, FACE_M = 0.5, 0.15
OWN_WITHIN_M, FEWEST_OWN = 0.3, 4


class Kind(IntEnum):
    FIXED = 0
    """Its label says that it cannot move."""
    VEHICLE = 1
    PERSON = 2
    UNKNOWN = 3
    """It has no label, or that of the ground."""


LINK_M = {Kind.VEHICLE: 0.8, Kind.PERSON: 0.7, Kind.UNKNOWN: 0.9}
"""Points this close belong together."""
FEWEST_POINTS = {Kind.VEHICLE: 2, Kind.PERSON: 2, Kind.UNKNOWN: 6}
"""The seam between two cameras leaves a few points unlabelled, and slides along each wall."""
LONGEST_M = {Kind.VEHICLE: 25.0, Kind.PERSON: 8.0, Kind.UNKNOWN: 6.5}


@dataclass(frozen=True)
class Cluster:
    kind: Kind
    indices: Array
    """Of its points in the scan."""
    xy: Array
    """[n, 2]"""
    shadowed: Array | None = None
    """For each point of the scan: see `at_shadows`."""

    def cut_off(self, yaw: float, sides: Array) -> Array:
        """[along and across]: whether the low (1) or the high (-1) end is only a shadow's edge."""
        if self.shadowed is None or not (shadowed := self.shadowed[self.indices]).any():
            return np.zeros(2, bool)
        depths_m = self.xy @ axes_of(yaw).T * sides
        return np.asarray((shadowed[:, None] | (depths_m > depths_m.min(0) + FACE_M)).all(axis=0))

    def extent(self, yaw: float) -> Array:
        """[low and high, along and across]: its bounds on the world's axes turned by `yaw`."""
        return paths.bounds(self.xy @ axes_of(yaw).T)

    @cached_property
    def bounds(self) -> Array:
        """[low and high, x and y]"""
        return paths.bounds(self.xy)

    @property
    def span_m(self) -> float:
        """The longer side of `bounds`."""
        (low_x, low_y), (high_x, high_y) = self.bounds.tolist()
        return float(max(high_x - low_x, high_y - low_y))

    def carried(self, new_from_old: Array) -> "Cluster":
        return Cluster(self.kind, self.indices, apply(new_from_old, self.xy))

    @cached_property
    def box(self) -> tuple[float, float, float]:
        """See `fitted_box`."""
        return fitted_box(np.ascontiguousarray(self.xy))


def axes_of(yaw: float) -> Array:
    """[2, 2]: the unit vectors along `yaw` and to its left."""
    cos, sin = np.cos(yaw), np.sin(yaw)
    return np.array([(cos, sin), (-sin, cos)])


def cell_keys(xy: Array, cell_m: float) -> Array:
    """One whole number for each cell of the world."""
    return np.floor(xy / cell_m).astype(np.int64) @ np.array([1 << 32, 1])


def merged(parts: list[Cluster]) -> Cluster:
    if len(parts) == 1:
        return parts[0]
    indices = np.concatenate([part.indices for part in parts])
    return replace(parts[0], indices=indices, xy=np.concatenate([part.xy for part in parts]))


def split_among(cluster: Cluster, cars: list[TrackedObject]) -> list[Cluster]:
    """Cars that come close make one cluster. Each point then goes to the nearest of their boxes."""
    reach_m = cluster.span_m + CAR_BOX_M[0]
    cars = [car for car in cars if math.dist(car.pose[:2], cluster.xy[0]) < reach_m]
    if cluster.kind is not Kind.VEHICLE or len(cars) < 2:
        return [cluster]
    gaps_m = np.array([gaps(c.pose[:], cluster.xy, (c.length_m / 2, c.width_m / 2)) for c in cars])
    owners = gaps_m.argmin(axis=0)
    counts = np.bincount(owners[gaps_m.min(axis=0) < OWN_WITHIN_M], minlength=len(cars))
    if (counts >= FEWEST_OWN).sum() < 2:
        return [cluster]
    owners = gaps_m[counts >= FEWEST_OWN].argmin(axis=0)
    parts = (owners == owner for owner in np.unique(owners))
    return [replace(cluster, indices=cluster.indices[own], xy=cluster.xy[own]) for own in parts]


def find_clusters(points: Array, kinds: Array, sensor: Array) -> list[Cluster]:
    """Connected groups of a scan's points [n, 3] of one Kind [n]. Lone points and walls are left
    out."""
    xy, movable = points[:, :2], np.flatnonzero(kinds != Kind.FIXED.value)
    kinds, clusters = _with_edges(xy[movable], kinds[movable]), []
    for kind, link_m in LINK_M.items():
        if len(members := movable[kinds == kind.value]) < FEWEST_POINTS[kind]:
            continue
        _, first, cell = np.unique(cell_keys(xy[members], CELL_M), True, True)
        places = xy[members[first]] - sensor[:2]
        pairs = cKDTree(places).query_pairs(link_m, output_type="ndarray")
        groups = components(len(first), np.ascontiguousarray(pairs, np.int64))
        if kind is Kind.VEHICLE and groups.any():
            is_tall = np.bincount(groups[cell], points[members, 2] > TALL_M) > 0
            returns = points - (*sensor[:2], 0)
            groups = join_pieces(places, groups, is_tall, returns, float(sensor[2]))
        order = np.argsort(groups[cell], kind="stable")
        parts = np.split(members[order], 1 + np.flatnonzero(np.diff(groups[cell][order])))
        shadowed = None
        if kind is Kind.VEHICLE:
            asked = np.bincount(members, minlength=len(xy)) > 0
            shadowed = at_shadows(points, asked, sensor[:2])
        clusters += [Cluster(kind, indices, xy[indices], shadowed) for indices in parts]
    return [
        c for c in clusters if len(c.xy) >= FEWEST_POINTS[c.kind] and c.span_m < LONGEST_M[c.kind]
    ]


def _with_edges(xy: Array, kinds: Array) -> Array:
    """The points at an object's outline often get the label of the ground behind it. None of the
    `kinds` is FIXED."""
    is_unknown = kinds == Kind.UNKNOWN.value
    unknown, labelled = np.flatnonzero(is_unknown), np.flatnonzero(~is_unknown)
    if not (len(unknown) and len(labelled)):
        return kinds
    apart, nearest = cKDTree(xy[labelled]).query(xy[unknown], distance_upper_bound=EDGE_M)
    kinds = kinds.copy()
    kinds[unknown[apart < EDGE_M]] = kinds[labelled[nearest[apart < EDGE_M]]]
    return kinds


@njit(cache=True, nogil=True)
def components(count: int, links: Array) -> Array:
    """Each node's connected component, numbered in order of first appearance. `links` is [n, 2].

    This is union-find. scipy's `connected_components` spends longer on checking so small a graph.
    """
    parents = np.arange(count)
    for i in range(len(links)):
        a, b = links[i, 0], links[i, 1]
        while parents[a] != a:
            parents[a] = parents[parents[a]]
            a = parents[a]
        while parents[b] != b:
            parents[b] = parents[parents[b]]
            b = parents[b]
        parents[max(a, b)] = min(a, b)
    numbers, found = np.empty(count, np.int64), 0
    for node in range(count):  # a parent always comes before its children
        is_root = parents[node] == node
        numbers[node] = found if is_root else numbers[parents[node]]
        found += is_root
    return numbers
