"""Ray-casts the LiDAR and the cameras against a height field, with occlusion.

A level sensor's rays come in vertical fans: a LiDAR's rings at one azimuth, or an image's column.
One march over the ground serves a whole fan, from its steepest ray to its flattest.
"""

import math

import numpy as np
from numba import njit

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.perception.rig import Sensor
from irl_nav.sim.town import HEIGHTS_M, Material

CAMERA_RANGE_M = 30.0


class _Fans:
    def __init__(self, sensor: Sensor, azimuths: Array, slopes: Array, reach_m: float) -> None:
        """`slopes` [fans, rays] is rise over horizontal run, ascending in each fan."""
        at = sensor.spawn_point
        if at.roll or at.pitch:
            raise IrlNavError(
                f"sensor '{sensor.id}' is tilted; the embedded simulator needs it level."
            )
        self.sensor = sensor
        self.reach_m = reach_m
        self._azimuths = azimuths
        self._slopes = np.ascontiguousarray(slopes, np.float32)

    def cast(self, ground: Grid, pose: Pose, with_ranges: bool) -> tuple[Array, Array]:
        """Horizontal range (NaN for a miss) and material, each [rays, fans]."""
        at = self.sensor.spawn_point
        eye = pose.moved(at.x, at.y, math.radians(at.yaw))
        x, y = ground.to_cells(np.array(eye[:2]))
        shape = self._slopes.shape[::-1]
        ranges = np.full(shape if with_ranges else (0, 0), np.nan, np.float32)
        materials = np.full(shape, Material.SKY, np.uint8)
        _march(
            ground.values, ground.resolution_m, x, y, at.z, self._azimuths + eye.yaw,
            self._slopes, int(self.reach_m / ground.resolution_m), ranges, materials,
        )  # fmt: skip
        return ranges, materials


class Lidar(_Fans):
    def __init__(self, sensor: Sensor) -> None:
        fans = max(1, round(sensor.points_per_second / sensor.rotation_frequency / sensor.channels))
        azimuths = np.linspace(0, math.tau, fans, endpoint=False)
        rings = np.tan(np.radians(np.linspace(sensor.lower_fov, sensor.upper_fov, sensor.channels)))
        super().__init__(sensor, azimuths, np.tile(rings, (fans, 1)), sensor.range)
        directions = np.broadcast_arrays(np.cos(azimuths), np.sin(azimuths), rings[:, None])
        self._directions = np.stack(directions, axis=2).reshape(-1, 3).astype(np.float32)
        self._lengths = np.linalg.norm(self._directions, axis=1)

    def scan(self, ground: Grid, pose: Pose, noise_m: float, rng: np.random.Generator) -> Array:
        """Points [n, 3] in the sensor's frame, ring by ring. Misses are left out."""
        runs = self.cast(ground, pose, with_ranges=True)[0].ravel()
        if noise_m:
            runs += noise_m * rng.standard_normal(len(runs), np.float32) / self._lengths
        return _points(runs, self._directions, self.reach_m / self._lengths)


class SegmentationCamera(_Fans):
    def __init__(self, sensor: Sensor) -> None:
        camera = self.camera = sensor.camera
        right = (np.arange(camera.width) + 0.5 - camera.cx) / camera.fx
        up = (camera.cy - np.arange(camera.height)[::-1] - 0.5) / camera.fy
        super().__init__(
            sensor, -np.arctan(right), up / np.hypot(1, right)[:, None], CAMERA_RANGE_M
        )

    def image(
        self, ground: Grid, pose: Pose, palette: Array, wrong_share: float, rng: np.random.Generator
    ) -> Array:
        """[rows, columns] uint32: the palette's entry for the material in each pixel."""
        image = _paint(self.cast(ground, pose, with_ranges=False)[1], palette)
        if wrong_share:
            pixels, colours = image.ravel(), np.unique(palette[: Material.SKY])
            wrong = np.flatnonzero(rng.random(pixels.size, np.float32) < wrong_share)
            other = np.searchsorted(colours, pixels[wrong]) + rng.integers(
                1, len(colours), len(wrong)
            )
            pixels[wrong] = colours[other % len(colours)]
        return image


@njit(cache=True, nogil=True)
def _paint(materials: Array, palette: Array) -> Array:
    """An image from materials [rays, fans], whose steepest ray is the bottom row."""
    rows, columns = materials.shape
    image = np.empty((rows, columns), np.uint32)
    for row in range(rows):
        source, target = materials[rows - 1 - row], image[row]
        for column in range(columns):
            target[column] = palette[source[column]]
    return image


@njit(cache=True, nogil=True)
def _points(runs: Array, directions: Array, longest_runs: Array) -> Array:
    points = np.empty((len(runs), 3), np.float32)
    count = 0
    for i in range(len(runs)):
        if runs[i] <= longest_runs[i]:
            for axis in range(3):
                points[count, axis] = directions[i, axis] * runs[i]
            count += 1
    return points[:count]


@njit(cache=True, nogil=True, error_model="numpy")
def _march(
    ground: Array, pixel_m: float, x: float, y: float, z: float,
    azimuths: Array, slopes: Array, reach: int, ranges: Array, materials: Array,
) -> None:  # fmt: skip
    """Fills `materials`, and `ranges` unless it is empty. x, y and `reach` are in pixels.

    `ground` must extend `reach` past (x, y) on every side. Positions are 32.32 fixed point.
    """
    drops = ((HEIGHTS_M - z) / pixel_m).astype(np.float32)
    flat, columns, rays = ground.ravel(), ground.shape[1], slopes.shape[1]
    one, half = np.float32(1), np.float32(0.5)
    for fan in range(len(azimuths)):
        dx, dy = int(math.cos(azimuths[fan]) * 2**32), int(math.sin(azimuths[fan]) * 2**32)
        at_x, at_y = int(x * 2**32), int(y * 2**32)
        ray, slope, far = np.uint64(0), slopes[fan, 0], half
        for _ in range(reach):
            at_x, at_y, far = at_x + dx, at_y + dy, far + one
            material = flat[np.uint64((at_y >> 32) * columns + (at_x >> 32))]
            drop = drops[material]
            while slope * far <= drop:
                if len(ranges):
                    # On the top face if the ray comes down to it in this pixel, else on the wall.
                    run = max(drop / slope, far - one) if slope < 0 else far - one
                    ranges[ray, np.uint64(fan)] = run * pixel_m
                materials[ray, np.uint64(fan)] = material
                ray += np.uint64(1)
                slope = slopes[np.uint64(fan), ray] if ray < rays else np.float32(np.inf)
