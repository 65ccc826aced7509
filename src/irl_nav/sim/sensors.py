"""The LiDAR and the cameras, as rays from their mounts on the vehicle's body."""

import math

import numpy as np
from numba import njit
from scipy import ndimage

from irl_nav.geometry.pose import Array
from irl_nav.perception.rig import Sensor
from irl_nav.settings import Vehicle
from irl_nav.sim import actors
from irl_nav.sim.mesh import COLOURS, IS_GROUND, Hits, Material, Scene
from irl_nav.sim.segmenter_errors import SegmenterErrors
from irl_nav.sim.world import World

CAMERA_RANGE_M = 300.0
COLLISION_MESH_INSET_M = 0.02
"""CARLA's LiDAR hits a mesh that lies inside the one that its cameras see. Rays that graze the
body reach the road, and the cameras paint those points as car."""
FINEST_DEG = 0.36
"""A denser LiDAR is cast at this spacing, which is 12 cm at 20 m, and in full only at edges."""
SMOOTH = 0.01
"""Two neighbouring ranges that differ by less than this share lie on one surface."""
COARSE = 4
"""An image is first cast at every fourth pixel."""
SUN = np.array([0.4, 0.3, 0.866], np.float32)
PHOTO_NOISE = 8.0


class _Rays:
    """Rays that are fixed to the body. Those that hit the body itself are cast only once."""

    def __init__(
        self, sensor: Sensor, directions: Array, reach_m: float, vehicle: Vehicle, inset_m: float
    ) -> None:
        self.mount, self.reach_m = sensor.base_from_sensor, reach_m
        self.directions = (directions / np.linalg.norm(directions, axis=1)[:, None]).astype("f4")
        roof_m = actors.HEIGHTS_M[Material.CAR]
        size = vehicle.length_m - 2 * inset_m, vehicle.width_m - 2 * inset_m, roof_m - inset_m
        inside = self.mount[2, 3] <= roof_m  # the body is then taken to have windows
        self.own_body = Scene(actors.body(Material.CAR, *size)).cast(
            self.mount[:3, 3], self.directions @ self.mount[:3, :3].T, 1e-6 if inside else reach_m
        )

    def cast(self, world: World, world_from_base: Array, rays: Array) -> tuple[Hits, Array]:
        """The hits of the rays with these indices, and the sensor's pose in the world."""
        pose = world_from_base @ self.mount
        directions = self.directions.take(rays, axis=0) @ pose[:3, :3].T.astype(np.float32)
        return world.cast(pose[:3, 3], directions, self.reach_m), pose


class Lidar(_Rays):
    def __init__(self, sensor: Sensor, vehicle: Vehicle) -> None:
        count = max(
            1, round(sensor.points_per_second / sensor.rotation_frequency / sensor.channels)
        )
        azimuths = np.linspace(0, math.tau, count, endpoint=False)
        rings = np.tan(np.radians(np.linspace(sensor.lower_fov, sensor.upper_fov, sensor.channels)))
        directions = np.dstack(
            np.broadcast_arrays(np.cos(azimuths), np.sin(azimuths), rings[:, None])
        )
        super().__init__(
            sensor, directions.reshape(-1, 3), sensor.range, vehicle, COLLISION_MESH_INSET_M
        )
        self._rings, self._stride = sensor.channels, max(1, int(count * FINEST_DEG / 360))
        numbers = np.arange(len(self.directions)).reshape(self._rings, count)
        self._samples = numbers[:, :: self._stride].ravel()

    def scan(
        self, world: World, world_from_base: Array, noise_m: float, rng: np.random.Generator
    ) -> Array:
        """Points [n, 3] in the sensor's frame, ring by ring. Misses are left out."""
        ranges = self.cast(world, world_from_base, self._samples)[0].ranges
        if self._stride > 1:
            count = len(self.directions) // self._rings
            ranges = _interpolate(ranges.reshape(self._rings, -1), self._stride, count)
            at_edges = np.flatnonzero(np.isnan(ranges))
            ranges[at_edges] = self.cast(world, world_from_base, at_edges)[0].ranges
        np.minimum(ranges, self.own_body.ranges, out=ranges)
        if noise_m:
            ranges += noise_m * rng.standard_normal(len(ranges), np.float32)
        returned = np.flatnonzero(np.isfinite(ranges))
        return self.directions.take(returned, axis=0) * ranges[returned, None]


@njit(cache=True, nogil=True)
def _interpolate(samples: Array, stride: int, count: int) -> Array:
    """All the ranges [rings * count] from every `stride`-th. NaN where a ray needs casting."""
    ranges = np.full((len(samples), count), np.nan, np.float32)
    ranges[:, ::stride] = samples
    for ring in range(len(samples)):
        for sample in range(samples.shape[1] - 1):
            first, last = samples[ring, sample], samples[ring, sample + 1]
            if first == last or abs(last - first) < SMOOTH * min(first, last):
                step = 0.0 if first == last else (last - first) / stride
                for k in range(1, stride):
                    ranges[ring, sample * stride + k] = first + k * step
    return ranges.ravel()


@njit(cache=True, nogil=True)
def distinct_pixels(pixels: Array) -> Array:
    """Each of the pixels [n] once, in the order given. Those that are -1 are left out."""
    taken = np.zeros(pixels.max() + 1 if len(pixels) else 0, np.bool_)
    distinct, count = np.empty(len(pixels), np.int64), 0
    for pixel in pixels:
        if pixel >= 0 and not taken[pixel]:
            taken[pixel], distinct[count], count = True, pixel, count + 1
    return distinct[:count]


class Camera(_Rays):
    """Pixels are numbered row by row."""

    def __init__(self, sensor: Sensor, vehicle: Vehicle) -> None:
        lens = self.lens = sensor.camera
        rows, columns = np.mgrid[: lens.height, : lens.width].reshape(2, -1) + 0.5
        directions = (columns - lens.cx) / lens.fx, (rows - lens.cy) / lens.fy, np.ones(len(rows))
        super().__init__(sensor, np.column_stack(directions), CAMERA_RANGE_M, vehicle, 0.0)

    def look(self, world: World, world_from_base: Array, pixels: Array) -> tuple[Hits, Array]:
        """What these pixels see, the vehicle's own body included, and where in the world [n, 3]."""
        hits, pose = self.cast(world, world_from_base, pixels)
        covered = np.flatnonzero(np.isfinite(self.own_body.ranges[pixels]))
        hits.overlay(covered, Hits(*(part[pixels[covered]] for part in self.own_body)))
        in_world = pose[:3, :3] @ self.directions.take(pixels, axis=0).T
        return hits, (in_world * np.minimum(hits.ranges, self.reach_m) + pose[:3, 3:]).T

    def materials(
        self, world: World, world_from_base: Array, pixels: Array, errors: SegmenterErrors
    ) -> Array:
        """The material [n] that a segmenter with these errors gives each of the pixels."""
        hits, places = self.look(world, world_from_base, pixels)
        for down, right in errors.bleed_offsets():
            rows, columns = np.divmod(pixels, self.lens.width)
            row = (rows + down).clip(0, self.lens.height - 1)
            beside = row * self.lens.width + (columns + right).clip(0, self.lens.width - 1)
            other = self.look(world, world_from_base, beside)[0]
            other.ranges[IS_GROUND[other.materials]] = np.inf  # only objects spread
            hits.overlay(np.arange(len(pixels)), other._replace(ranges=other.ranges * 0.95))
        return errors.apply(hits.materials, places)

    def segment(
        self, world: World, world_from_base: Array, exact: Array, errors: SegmenterErrors
    ) -> Array:
        """A whole image of materials. Only the pixels in `exact`, and those near an edge, get a
        ray of their own; the rest take that of their 4 x 4 block."""
        height, width = self.lens.height, self.lens.width
        numbers = np.arange(height * width).reshape(height, width)
        samples = numbers[::COARSE, ::COARSE]
        coarse = self.materials(world, world_from_base, samples.ravel(), errors)
        coarse = coarse.reshape(samples.shape)
        block = {"size": 2, "origin": -1, "mode": "nearest"}
        mixed = ndimage.maximum_filter(coarse, **block) != ndimage.minimum_filter(coarse, **block)
        image, own_ray = (
            blocks.repeat(COARSE, 0).repeat(COARSE, 1)[:height, :width].flatten()
            for blocks in (coarse, mixed)
        )
        own_ray[exact] = True
        image[own_ray] = self.materials(world, world_from_base, np.flatnonzero(own_ray), errors)
        return image.reshape(height, width)

    def photo(
        self, world: World, world_from_base: Array, rng: np.random.Generator | None
    ) -> tuple[Array, Array]:
        """A sunlit and mottled picture [rows, columns, rgb], and its true materials. With `rng` it
        is noisy too."""
        shape = self.lens.height, self.lens.width
        hits, places = self.look(world, world_from_base, np.arange(math.prod(shape)))
        facing = np.abs(hits.normals @ SUN) / (np.linalg.norm(hits.normals, axis=1) + 1e-12)
        mottle = 0.06 * np.sin(places * (2.3, 1.7, 2.9)).sum(axis=1)
        light = np.where(hits.materials == Material.SKY, 1.0, 0.55 + 0.45 * facing + mottle)
        exposure = rng.uniform(0.85, 1.15) if rng else 1.0
        noise = PHOTO_NOISE * rng.standard_normal((len(light), 3), np.float32) if rng else 0
        pixels = (COLOURS[hits.materials] * (exposure * light)[:, None] + noise).clip(0, 255)
        return pixels.astype(np.uint8).reshape(*shape, 3), hits.materials.reshape(shape)
