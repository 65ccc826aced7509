"""Groups the points that stand above the ground into things that might move."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numba import njit
from scipy.spatial import cKDTree

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, apply
from irl_nav.safety.footprint import gaps
from irl_nav.tracking.objects import TrackedObject

CELL_M = 0.25
EDGE_M = 0.5
CAR_BOX_M = (5.0, 2.3)
OWN_WITHIN_M, FEWEST_OWN = 0.3, 4
BOX_ANGLES = np.radians(np.arange(0, 90, 5))


class Kind(IntEnum):
    FIXED = 0
    """Its label says that it cannot move."""
    VEHICLE = 1
    PERSON = 2
    UNKNOWN = 3
    """It has no label, or that of the ground."""


LINK_M = {Kind.VEHICLE: 1.3, Kind.PERSON: 0.7, Kind.UNKNOWN: 0.9}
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

    def turned(self) -> Array:
        """[2, n, angles]: the points on the world's axes turned by each of BOX_ANGLES."""
        centred = self.xy - self.xy[0]
        turned = (centred[:, :1] + 1j * centred[:, 1:]) * np.exp(-1j * BOX_ANGLES)
        return np.array([turned.real, turned.imag])

    def fits_a_car(self) -> bool:
        sizes = np.ptp(self.turned(), axis=1)
        return bool(((sizes.max(axis=0) < CAR_BOX_M[0]) & (sizes.min(axis=0) < CAR_BOX_M[1])).any())

    def box_yaw(self) -> float:
        """The turn of the rectangle whose edges the points lie closest to."""
        both = self.turned()
        low, high = both.min(axis=1, keepdims=True), both.max(axis=1, keepdims=True)
        to_edge = np.minimum(both - low, high - both).min(axis=0)
        return float(BOX_ANGLES[(1 / np.maximum(to_edge, 0.05)).sum(axis=0).argmax()])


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
    return Cluster(parts[0].kind, indices, np.concatenate([part.xy for part in parts]))


def split_among(cluster: Cluster, cars: list[TrackedObject]) -> list[Cluster]:
    """Cars that come close make one cluster. Each point then goes to the nearest of their boxes."""
    reach_m = cluster.span_m + CAR_BOX_M[0]
    cars = [car for car in cars if math.dist(car.pose[:2], cluster.xy[0]) < reach_m]
    if cluster.kind is not Kind.VEHICLE or len(cars) < 2 or cluster.fits_a_car():
        return [cluster]
    gaps_m = np.array([gaps(c.pose, cluster.xy, (c.length_m / 2, c.width_m / 2)) for c in cars])
    owners = gaps_m.argmin(axis=0)
    counts = np.bincount(owners[gaps_m.min(axis=0) < OWN_WITHIN_M], minlength=len(cars))
    if (counts >= FEWEST_OWN).sum() < 2:
        return [cluster]
    owners = gaps_m[counts >= FEWEST_OWN].argmin(axis=0)
    parts = (owners == owner for owner in np.unique(owners))
    return [Cluster(cluster.kind, cluster.indices[own], cluster.xy[own]) for own in parts]


def find_clusters(xy: Array, kinds: Array) -> list[Cluster]:
    """Connected groups of points [n, 2] of one Kind [n]. Lone points and walls are left out."""
    movable = np.flatnonzero(kinds != Kind.FIXED.value)
    kinds, clusters = _with_edges(xy[movable], kinds[movable]), []
    for kind, link_m in LINK_M.items():
        members = movable[kinds == kind.value]
        groups = _connected(xy, members, link_m) if len(members) >= FEWEST_POINTS[kind] else []
        found = [Cluster(kind, indices, xy[indices]) for indices in groups]
        clusters += _whole_cars(found) if kind is Kind.VEHICLE else found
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


def _connected(xy: Array, members: Array, link_m: float) -> list[Array]:
    _, first, cell = np.unique(cell_keys(xy[members], CELL_M), True, True)
    pairs = cKDTree(xy[members[first]]).query_pairs(link_m, output_type="ndarray")
    groups = components(len(first), np.ascontiguousarray(pairs, np.int64))[cell]
    return np.split(members[np.argsort(groups, kind="stable")], np.cumsum(np.bincount(groups))[:-1])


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


def _whole_cars(pieces: list[Cluster]) -> list[Cluster]:
    """One ring may meet a car's bumper, and the next its roof. Two cars never fit in one's box."""
    cars: list[Cluster] = []
    for piece in sorted(pieces, key=lambda piece: -len(piece.xy)):
        for index, car in enumerate(cars):
            is_near = math.dist(car.xy[0], piece.xy[0]) < math.hypot(*CAR_BOX_M)
            if is_near and (both := merged([car, piece])).fits_a_car():
                cars[index] = both
                break
        else:
            cars.append(piece)
    return cars
