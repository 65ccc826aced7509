"""The camera model: where in an image a point appears."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numba import njit

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array

# A point is hidden when another in its 2 x 2 pixels is nearer by both of these. The ratio spares
# ground seen at a grazing angle.
OCCLUSION_M = 1.0
OCCLUSION_RATIO = 1.2


@dataclass(frozen=True)
class Camera:
    """Intrinsics in pixels. Pixel (0, 0) spans 0 to 1, so a centred axis has cx = width / 2."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    distortion: tuple[float, ...] = ()
    """OpenCV's order: k1 k2 p1 p2 k3 k4 k5 k6, or k1 to k4 for a fisheye."""
    fisheye: bool = False

    def __post_init__(self) -> None:
        numbers = (self.fx, self.fy, self.cx, self.cy, *self.distortion)
        if not (all(map(math.isfinite, numbers)) and min(self.fx, self.fy, self.width) > 0):
            raise IrlNavError(
                f"the camera is not calibrated: width {self.width}, fx {self.fx}, fy {self.fy}."
            )

    @classmethod
    def from_fov(cls, width: int, height: int, fov_deg: float) -> "Camera":
        focal = width / (2 * math.tan(math.radians(fov_deg) / 2))
        return cls(width, height, focal, focal, width / 2, height / 2)

    def has_shape_of(self, width: int, height: int) -> bool:
        """Whether an image of that size is this camera's, scaled alike both ways and rounded."""
        return abs(width * self.height - height * self.width) <= max(self.width, self.height)

    def resized(self, width: int, height: int, fit: str = "stretch") -> "Camera":
        """The camera of its image at another size. A `crop` or a `letterbox` is centred."""
        if (width, height) == (self.width, self.height):
            return self
        across, down = width / self.width, height / self.height
        if fit in ("crop", "letterbox") and not self.has_shape_of(width, height):
            across = down = max(across, down) if fit == "crop" else min(across, down)
        cx = (self.cx - self.width / 2) * across + width / 2
        cy = (self.cy - self.height / 2) * down + height / 2
        fx, fy = self.fx * across, self.fy * down
        return cached_camera(width, height, fx, fy, cx, cy, self.distortion, self.fisheye)

    @cached_property
    def _lens(self) -> Array:
        """fx fy cx cy, eight coefficients, and the radius at which the distortion folds back."""
        k = np.zeros(8)
        k[: len(self.distortion)] = self.distortion
        radii = np.linspace(0, 20, 4001 if self.fisheye or k.any() else 2)
        distorted_radii = np.array([_bend(radius, k, self.fisheye) * radius for radius in radii])
        folds = np.flatnonzero(np.diff(distorted_radii) <= 0)
        limit = radii[folds[0]] if len(folds) else np.inf
        return np.array([self.fx, self.fy, self.cx, self.cy, *k, limit])

    def project(self, points: Array, camera_from_points: Array, occlusion: bool = True) -> Array:
        """Each point's pixel as row * width + column; -1 if it is behind, outside or hidden."""
        return _project(
            np.ascontiguousarray(points, np.float32),
            np.ascontiguousarray(camera_from_points, np.float64),
            self._lens,
            self.fisheye,
            self.width,
            self.height,
            occlusion,
        )


cached_camera = lru_cache(maxsize=128)(Camera)
"""A camera works out its lens once."""


@njit(cache=True, nogil=True, inline="always")
def _bend(radius: float, k: Array, fisheye: bool) -> float:
    """The radial distortion factor."""
    if fisheye:
        angle = math.atan(radius)
        a2 = angle * angle
        distorted = angle * (1 + a2 * (k[0] + a2 * (k[1] + a2 * (k[2] + a2 * k[3]))))
        return distorted / radius if radius > 0 else 1.0
    r2 = radius * radius
    above = 1 + r2 * (k[0] + r2 * (k[1] + r2 * k[4]))
    return above / (1 + r2 * (k[5] + r2 * (k[6] + r2 * k[7])))


@njit(cache=True, nogil=True, error_model="numpy")
def _project(
    points: Array, m: Array, lens: Array, fisheye: bool, width: int, height: int, occlusion: bool
) -> Array:
    fx, fy, cx, cy, k, limit = lens[0], lens[1], lens[2], lens[3], lens[4:12], lens[12]
    distorted = fisheye or np.abs(k).max() > 0
    pixels = np.full(len(points), -1, np.int32)
    depths = np.empty(len(points), np.float32)
    bins = np.empty(len(points), np.uint32)
    nearest = np.full((height // 2 + 1) * (width // 2 + 1), np.inf, np.float32)
    # As tuples, these stay in registers.
    right, down = (m[0, 0], m[0, 1], m[0, 2], m[0, 3]), (m[1, 0], m[1, 1], m[1, 2], m[1, 3])
    ahead = m[2, 0], m[2, 1], m[2, 2], m[2, 3]
    for i in range(np.uint64(len(points))):
        px, py, pz = points[i, 0], points[i, 1], points[i, 2]
        depth = ahead[0] * px + ahead[1] * py + ahead[2] * pz + ahead[3]
        x = right[0] * px + right[1] * py + right[2] * pz + right[3]
        beside = not distorted and abs(fx * x + (cx - width / 2) * depth) > (width / 2 + 1) * depth
        if beside or not depth > 1e-3:
            continue
        x, y = x / depth, (down[0] * px + down[1] * py + down[2] * pz + down[3]) / depth
        if distorted:
            r2 = x * x + y * y
            if r2 > limit * limit:
                continue
            bend = _bend(math.sqrt(r2), k, fisheye)
            p1, p2 = (0.0, 0.0) if fisheye else (k[2], k[3])
            x, y = (
                x * bend + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
                y * bend + 2 * p2 * x * y + p1 * (r2 + 2 * y * y),
            )
        u, v = fx * x + cx, fy * y + cy
        if 0 <= u < width and 0 <= v < height:
            pixels[i] = int(v) * width + int(u)
            if occlusion:
                bins[i], depths[i] = (int(v) >> 1) * (width // 2 + 1) + (int(u) >> 1), depth
                nearest[bins[i]] = min(nearest[bins[i]], depths[i])
    for i in range(np.uint64(len(points) if occlusion else 0)):
        if pixels[i] >= 0:
            front = nearest[bins[i]]
            if depths[i] > max(front + OCCLUSION_M, front * OCCLUSION_RATIO):
                pixels[i] = -1
    return pixels
