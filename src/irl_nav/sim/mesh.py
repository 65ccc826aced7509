"""Triangles with a material each, and rays cast against them by Embree."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array

try:
    from embreex import mesh_construction, rtcore_scene
except ImportError:
    raise IrlNavError("the simulator needs the `embreex` package: install irl_nav[sim].") from None


class Material(IntEnum):
    TERRAIN = 0
    ROAD = 1
    LINE = 2
    SIDEWALK = 3
    BUILDING = 4
    TREE = 5
    BUSH = 6
    POLE = 7
    CAR = 8
    PEDESTRIAN = 9
    RIDER = 10
    SKY = 11
    GRAVEL = 12
    BED = 13
    PUDDLE = 14
    GRASS = 15
    STALK = 16
    CRATE = 17


IS_GROUND = np.isin(
    list(Material), [*range(Material.BUILDING), *range(Material.GRAVEL, Material.STALK)]
)
IS_SOLID = ~IS_GROUND & ~np.isin(list(Material), [Material.SKY, Material.STALK])

LABELS = (
    *("terrain", "road", "road_line", "sidewalk", "building", "vegetation", "vegetation"),
    *("pole", "car", "pedestrian", "rider", "sky"),
    *("ground", "terrain", "water", "terrain", "vegetation", "static"),
)
"""Each material's name in CARLA's label scheme."""
COLOURS = np.array(
    [
        *((150, 165, 110), (95, 95, 100), (235, 235, 225), (170, 165, 160), (165, 125, 105)),
        *((55, 105, 50), (85, 135, 65), (50, 55, 65), (40, 70, 200), (200, 50, 60)),
        *((230, 130, 30), (150, 195, 240), (190, 175, 140), (190, 90, 150), (90, 130, 190)),
        *((70, 130, 60), (60, 140, 50), (150, 100, 40)),
    ],
    np.uint8,
)
"""Each material's red, green and blue, in photos and in pictures of a drive."""


class Mesh(NamedTuple):
    triangles: Array
    """[n, 3 corners, xyz]"""
    materials: Array
    """[n]"""


def join(meshes: list[Mesh]) -> Mesh:
    return Mesh(*(np.concatenate(parts) for parts in zip(*meshes, strict=True)))


def quads(corners: Array, material: Material | Array) -> Mesh:
    """`corners` is [n, 4, 3], in order around each quad. `material` is one for all, or [n]."""
    materials = np.broadcast_to(np.asarray(material, np.uint8), len(corners))
    triangles = np.concatenate([corners[:, [0, 1, 2]], corners[:, [0, 2, 3]]])
    return Mesh(triangles, np.tile(materials, 2))


def strip(left: Array, right: Array) -> Array:
    """The quads [..., n - 1, 4, 3] between two polylines [..., n, 3]."""
    ends = left[..., :-1, :], left[..., 1:, :], right[..., 1:, :], right[..., :-1, :]
    return np.stack(ends, axis=-2)


def box(length_m: float, width_m: float, low_m: float, high_m: float, material: Material) -> Mesh:
    """The sides and the top of a box that is centred on the z axis."""
    outline = np.array([(1, 1), (-1, 1), (-1, -1), (1, -1), (1, 1)]) * (length_m / 2, width_m / 2)
    bottom, top = (np.column_stack([outline, np.full(5, z)]) for z in (low_m, high_m))
    return quads(np.concatenate([strip(bottom, top), top[None, :4]]), material)


def lathe(feet: Array, sizes: Array, profile: list[tuple[float, float]], kind: Material) -> Mesh:
    """A six-sided solid of revolution on each of `feet` [n, 3].

    `profile` lists (radius, height) from the bottom up. `sizes` [n] scales each solid's radii.
    """
    angles = np.linspace(0, 2 * np.pi, 7)
    circle = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(7)])
    rings = np.stack(
        [
            feet[:, None] + radius * sizes[:, None, None] * circle + (0, 0, z)
            for radius, z in profile
        ]
    )
    return quads(strip(rings[:-1], rings[1:]).reshape(-1, 4, 3), kind)


class Hits(NamedTuple):
    ranges: Array
    """[n] metres; infinite for a miss."""
    materials: Array
    """[n]; SKY for a miss."""
    normals: Array
    """[n, 3], of any length."""

    def overlay(self, rays: Array, other: "Hits") -> None:
        """Takes over those of `other`, the hits of the rays with these indices, that are nearer."""
        nearer = np.flatnonzero(other.ranges < self.ranges.take(rays))
        taken = rays.take(nearer)
        for mine, theirs in zip(self, other, strict=True):
            mine[taken] = theirs.take(nearer, axis=0)


class Scene:
    def __init__(self, mesh: Mesh) -> None:
        # Embree works in float32, which is too coarse for coordinates far from the origin.
        self._origin = mesh.triangles[0, 0].round()
        self._embree = rtcore_scene.EmbreeScene()
        mesh_construction.TriangleMesh(
            self._embree, (mesh.triangles - self._origin).astype(np.float32)
        )
        self._materials = np.append(mesh.materials, Material.SKY).astype(np.uint8)

    def cast(self, origins: Array, directions: Array, reach_m: float) -> Hits:
        """The first hit of each ray. `directions` is [n, 3] unit vectors, and `origins` [n, 3]
        or one point for all."""
        starts = (origins - self._origin).astype(np.float32)
        if starts.ndim == 1:
            starts = np.broadcast_to(starts, directions.shape)
        found = self._embree.run(
            starts, directions.astype(np.float32, copy=False), dists=reach_m, output=True
        )
        ranges = np.where(found["primID"] < 0, np.float32(np.inf), found["tfar"])
        return Hits(ranges, self._materials.take(found["primID"]), found["Ng"])
