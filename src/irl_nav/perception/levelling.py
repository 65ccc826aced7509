"""Finds the ground plane and the forward direction in a frame whose axes are not known.

Odometry may track a LiDAR that is high, tilted or turned, a camera's optical frame, or a frame
with z down. The map needs a frame on the ground with x forward and z up, in a world with z up.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from irl_nav.geometry.pose import BODY_FROM_OPTICAL, Array, Pose

ON_GROUND_M = 0.25
LEVEL_RAD = math.radians(5)
SQUARE_RAD = math.radians(10)
"""Within these a frame counts as on the ground, as level, and as mounted square."""
RANGE_M = (1.0, 12.0)
SAMPLE_POINTS = 1500
TRIALS = np.random.default_rng(0).random((48, 3))
THICKNESS_M = 0.08
MIN_CELLS = 20
MIN_SUPPORT = 0.35
STEEPEST_RAD = math.radians(55)
UP, DOWN, OPTICAL_UP = np.array([(0.0, 0, 1), (0, 0, -1), (0, -1, 0)])
FLIP = np.diag([1.0, -1, -1, 1])


class Ground(NamedTuple):
    normal: Array
    """Unit, and pointing up."""
    origin_height_m: float
    """How far the frame's origin lies above it."""


class GroundSample(NamedTuple):
    points: Array
    is_object: Array
    """Whether a point's label says that it is no ground."""
    sensor: Array


def ground_sample(points: Array, is_object: Array, sensor: Array) -> GroundSample:
    """Some of the points [n, 3] that are near the sensor."""
    squares = ((points - sensor.astype(points.dtype)) ** 2).sum(axis=1)
    near = np.flatnonzero((squares > RANGE_M[0] ** 2) & (squares < RANGE_M[1] ** 2))
    near = near[:: 1 + len(near) // SAMPLE_POINTS]
    return GroundSample(points[near].astype(float), is_object[near], sensor)


def _fit(sample: GroundSample, up: Array) -> tuple[Ground, bool] | None:
    """The plane under the sensor through most of the lowest points, one from each square metre,
    and whether its labels say that it is a wall or a ceiling."""
    order = np.argsort(sample.points @ up)
    cells = np.floor(sample.points[order][:, up == 0]).astype(np.int64) @ (1 << 20, 1)
    lowest = order[np.unique(cells, return_index=True)[1]]
    if len(lowest) < MIN_CELLS:
        return None
    points = sample.points[lowest] - sample.sensor
    a, b, c = points[(TRIALS * len(points)).astype(int).T]
    normals = np.cross(b - a, c - a)
    normals *= (np.sign(normals @ up) / (np.linalg.norm(normals, axis=1) + 1e-9))[:, None]
    levels = (normals * a).sum(axis=1)
    on_plane = np.abs(points @ normals.T - levels) < THICKNESS_M
    support = on_plane.sum(axis=0) * (normals @ up > math.cos(STEEPEST_RAD)) * (levels < -0.05)
    if support.max() < max(MIN_CELLS, MIN_SUPPORT * len(points)):
        return None
    inliers = on_plane[:, support.argmax()]
    centre = points[inliers].mean(axis=0)
    spreads, axes = np.linalg.eigh((points[inliers] - centre).T @ (points[inliers] - centre))
    if spreads[1] < inliers.sum() * 0.5**2:  # along one line, which gives no plane
        return None
    normal = axes[:, 0] * np.sign(axes[:, 0] @ up)
    ground = Ground(normal, -float(normal @ (centre + sample.sensor)))
    return ground, bool(sample.is_object[lowest[inliers]].mean() > 0.5)


def _agreed(samples: Sequence[GroundSample], up: Array) -> tuple[Ground, bool] | None:
    """The plane that two in three of the samples show."""
    fits = [fit for sample in samples if (fit := _fit(sample, up))]
    if not fits:
        return None
    normals, heights = (np.array(values) for values in zip(*(f[0] for f in fits), strict=True))
    normal, height = np.median(normals, axis=0), float(np.median(heights))
    normal /= np.linalg.norm(normal)
    alike = (normals @ normal > math.cos(LEVEL_RAD / 2)) & (abs(heights - height) < ON_GROUND_M / 2)
    if 3 * alike.sum() < 2 * len(samples):
        return None
    return Ground(normal, height), 2 * sum(is_object for _, is_object in fits) > len(fits)


def find_ground(samples: Sequence[GroundSample], travel: Array | None = None) -> Ground | None:
    """The ground in the samples' frame, if they agree on one. z is taken to point up if it can.

    `travel` is the unit direction in which the frame moves, which lies in the ground's plane.
    """
    is_optical = travel is not None and travel[2] > math.cos(STEEPEST_RAD)
    fallback = None
    for up in (OPTICAL_UP, UP, DOWN) if is_optical else (UP, DOWN):
        fit = _agreed(samples, up)
        if fit is None or (travel is not None and abs(fit[0].normal @ travel) > 0.5):
            continue
        if not fit[1]:
            return fit[0]
        fallback = fit[0] if up is UP else fallback  # the labels may be what is wrong
    return fallback


def _turn_upright(up: Array) -> Array:
    """The rotation [4, 4] that takes `up` to z: by convention if it is near an axis, and then
    the shortest way."""
    coarse = FLIP if up[2] < -0.5 else np.eye(4)
    if abs(up[2]) <= 0.5 and up @ OPTICAL_UP > 0.5:
        coarse = BODY_FROM_OPTICAL
    nearly_up, fine = coarse[:3, :3] @ up, np.eye(4)
    if nearly_up[2] < math.cos(LEVEL_RAD):
        fine[:3, :3] = Rotation.align_vectors([UP], [nearly_up])[0].as_matrix()
    return fine @ coarse


def level_base(
    ground: Ground, travel: Array | None, sensor: Array, on_vehicle: bool, keep_height: bool
) -> Array:
    """`body_from_base`. A frame that is `on_vehicle` by its name is at most turned over and moved
    down: if the ground is tilted in it, the LiDAR's mount is more likely what is wrong."""
    if on_vehicle:
        turned_over = ground.normal[2] < -math.cos(LEVEL_RAD) and sensor[2] < 0.1
        body_from_base = FLIP.copy() if turned_over else np.eye(4)
        if body_from_base[2, :3] @ ground.normal < math.cos(LEVEL_RAD):
            return np.eye(4)
    else:
        body_from_base = _turn_upright(ground.normal)
        if travel is not None:
            x, y, _ = body_from_base[:3, :3] @ travel
            yaw = math.atan2(y, x)
            square = round(yaw / (math.pi / 2)) * math.pi / 2
            yaw = square if abs(yaw - square) < SQUARE_RAD else yaw
            body_from_base = Pose(0, 0, -yaw).matrix() @ body_from_base
    if abs(ground.origin_height_m) > ON_GROUND_M and not keep_height:
        body_from_base[2, 3] = ground.origin_height_m
    return body_from_base


def level_world(up: Array, base_was_tilted: bool) -> Array:
    """`level_from_world`, for a world in which the vehicle's z points along `up`. A mere slope is
    left, unless the base was tilted too: odometry often starts from its sensor's first pose."""
    if up[2] > 0.5 and not base_was_tilted:
        return np.eye(4)
    if up[2] < -0.5 and not base_was_tilted:
        return FLIP
    return _turn_upright(up)
