"""A scan placed in the world: what the map consumes, live and in training."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numba import njit

from irl_nav.errors import IrlNavError
from irl_nav.geometry.ego import require_seconds
from irl_nav.geometry.pose import Array, Pose, invert, require_rigid
from irl_nav.limits import MAX_COORDINATE_M
from irl_nav.perception.ground import heights_above_ground
from irl_nav.perception.roles import class_roles
from irl_nav.perception.scan import LabelledScan
from irl_nav.perception.signals import Signal
from irl_nav.settings import ModelSpec, Settings, Vehicle

BODY_MASK_MARGIN_M = 0.25
BONNET_M = 1.1
MAX_MOUNT_M = 30.0
BLED_BELOW_M = 0.2
ANCHORS = 500
"""So many near returns hold the ground that is fitted to the far ones."""
# Positions are multiples of this. They then survive float32 storage relative to an episode's
# origin exactly, and the trainer puts every point in the same cell as the live map does.
QUANTUM_M = 2.0**-10


@dataclass(frozen=True)
class Observation:
    pose: Pose
    """The centre of the vehicle's body."""
    sensor: Array
    """Where the rays start: world x, y, and height."""
    points: Array
    """[n, 3] float64: world x, y, and height above the ground at that place."""
    classes: Array
    """[n] int8 indices into the model's classes; -1 where there is no label."""
    stamp_s: float | None = None
    """When the scan was taken. None: 0.1 s after the one before."""
    demonstrated: bool = True
    """False while the stack itself was driving. Training maps such scans, and imitates none."""
    elevations: Array | None = None
    """[n]: each point's height above the plane that the vehicle stands on. None: that is flat."""
    fingerprint: Array | None = None
    """The same for all of the cloud's returns, whatever their labels. A frozen LiDAR repeats it."""
    objects: tuple[tuple[float, ...], ...] = ()
    """For training: the tracked objects whose points were taken out of the scan."""
    signals: tuple[Signal, ...] = ()
    """Those in force at this scan."""
    far: "Observation | None" = None
    """The returns beyond the map's range, if the vehicle is fast enough to need them."""

    def with_far(self) -> tuple[Array, Array]:
        """Its points and classes, with the far ones after them."""
        if not self.far:
            return self.points, self.classes
        return np.vstack([self.points, self.far.points]), np.append(self.classes, self.far.classes)

    def only(self, kept: Array) -> "Observation":
        """With the points that `kept` [n] marks."""
        return replace(
            self,
            points=self.points.compress(kept, axis=0),
            classes=self.classes[kept],
            elevations=None if self.elevations is None else self.elevations[kept],
            fingerprint=None,
            far=None,
        )


def check_observation(observation: Observation, spec: ModelSpec) -> Observation:
    """Refuses one that a program has put together wrongly."""
    points, classes = observation.points, observation.classes
    require_seconds(observation.stamp_s or 0.0, "the scan's stamp")
    if not all(abs(value) < MAX_COORDINATE_M for value in (*observation.pose, *observation.sensor)):
        raise IrlNavError(
            f"the pose {tuple(observation.pose)} or its sensor is not a finite place."
        )
    if points.ndim != 2 or points.shape[1] != 3 or classes.shape != (len(points),):
        raise IrlNavError(
            f"the scan's points must be [n, 3] and its classes [n]; found {list(points.shape)} "
            f"and {list(classes.shape)}."
        )
    if not np.isfinite(points).all():
        raise IrlNavError("a point of the scan is not finite.")
    if len(classes) and not -1 <= classes.min() <= classes.max() < len(spec.classes):
        raise IrlNavError(f"the scan's classes must lie from -1 to {len(spec.classes) - 1}.")
    return observation


def body_pose(world_from_base: Array, vehicle: Vehicle) -> Pose:
    return Pose.from_matrix(world_from_base).moved(vehicle.centre_x_m)


def place(
    scan: LabelledScan,
    world_from_base: Array,
    base_from_lidar: Array,
    settings: Settings,
    spec: ModelSpec,
    stamp_s: float | None = None,
    sight_m: float = 0.0,
) -> Observation:
    """Places a scan in the world, with heights above the local ground.

    It drops the vehicle's own body, and what is too far, overhead, or under a bridge that the
    vehicle is on. It sees as far as the top speed needs, or to `sight_m` if that is farther.
    """
    world_from_base = require_rigid(world_from_base, "the pose, world_from_base,")
    base_from_lidar = require_rigid(base_from_lidar, "the LiDAR's mount, base_from_lidar,")
    if world_from_base[2, 2] < 0.5:
        raise IrlNavError("the pose, world_from_base, lies on its side: both frames need z up.")
    if (apart := math.hypot(*base_from_lidar[:3, 3])) > MAX_MOUNT_M:
        raise IrlNavError(
            f"the cloud's frame lies {apart:.0f} m from the vehicle; it must be the sensor's."
        )
    require_seconds(stamp_s or 0.0, "the scan's stamp")
    vehicle, roles = settings.vehicle, class_roles(spec.classes, settings.safety)
    class_table = scan.scheme.class_table(spec.classes)
    ground_from_base = Pose(-vehicle.centre_x_m, 0).matrix()
    ground_from_base[2, 3] = -vehicle.ground_z_m
    range_m = max(spec.max_range_m, settings.sight_m(), sight_m)
    mask_m = BODY_MASK_MARGIN_M * vehicle.smallness, BONNET_M * vehicle.smallness
    centred, classes = _off_body(
        np.ascontiguousarray(scan.points),
        class_table.take(scan.labels),
        ground_from_base @ base_from_lidar,
        roles.people,
        (vehicle.length_m / 2, vehicle.width_m / 2, vehicle.centre_x_m, range_m, *mask_m),
    )
    world_from_ground = world_from_base @ invert(ground_from_base)
    sensor = (world_from_base @ base_from_lidar)[:3, 3]
    sensor[2] = base_from_lidar[2, 3] - vehicle.ground_z_m
    bands_m = min(BLED_BELOW_M, settings.step_m), spec.max_height_m, settings.headroom_m(sensor[2])
    sensor, pose = np.rint(sensor / QUANTUM_M) * QUANTUM_M, body_pose(world_from_base, vehicle)

    def placed(some: Array | slice, first: int = 0) -> Observation:
        """The ground is fitted to all of `some`, and those before `first` serve only that."""
        xyz, own, footprint_m = centred[some], classes[some], (vehicle.length_m, vehicle.width_m)
        heights = heights_above_ground(xyz, footprint_m, roles.upright.take(own))
        points, kept, z = _in_band(
            xyz[first:], heights[first:], own[first:], world_from_ground, roles.movable, bands_m
        )
        return Observation(pose, sensor, points, kept, stamp_s, elevations=z, fingerprint=xyz[:, 2])

    if range_m == spec.max_range_m:
        return placed(slice(None))
    is_near = (centred[:, 0] + vehicle.centre_x_m) ** 2 + centred[:, 1] ** 2 <= spec.max_range_m**2
    near = np.flatnonzero(is_near)
    anchors = near[:: 1 + len(near) // ANCHORS]
    far = placed(np.append(anchors, np.flatnonzero(~is_near)), len(anchors))
    return replace(placed(near), far=far)


@njit(cache=True, nogil=True)
def _off_body(
    points: Array, classes: Array, m: Array, is_person: Array, sizes_m: tuple[float, ...]
) -> tuple[Array, Array]:
    """The points in range that are not the vehicle's own, moved by `m` to the ground under the
    body's centre, and their classes.

    Mirrors and range noise need a margin around the body. A person within it is still seen.
    """
    half_length_m, half_width_m, centre_x_m, range_m, mask_m, bonnet_m = sizes_m
    centred, kept, count = np.empty((len(points), 3)), np.empty_like(classes), 0
    for i in range(len(points)):
        px, py, pz = points[i, 0], points[i, 1], points[i, 2]
        x = m[0, 0] * px + m[0, 1] * py + m[0, 2] * pz + m[0, 3]
        y = m[1, 0] * px + m[1, 1] * py + m[1, 2] * pz + m[1, 3]
        z = m[2, 0] * px + m[2, 1] * py + m[2, 2] * pz + m[2, 3]
        margin_m = 0.0 if is_person[classes[i]] and z > bonnet_m else mask_m
        on_body = abs(x) < half_length_m + margin_m and abs(y) < half_width_m + margin_m
        if (x + centre_x_m) ** 2 + y**2 <= range_m**2 and not on_body:
            centred[count, 0], centred[count, 1], centred[count, 2] = x, y, z
            kept[count], count = classes[i], count + 1
    return centred[:count], kept[:count]


@njit(cache=True, nogil=True)
def _in_band(
    centred: Array, heights: Array, classes: Array, m: Array, is_movable: Array,
    bands_m: tuple[float, float, float],
) -> tuple[Array, Array, Array]:  # fmt: skip
    """The points of traffic, and those that the vehicle does not pass under, as world x and y
    by `m` and height; their classes; and their own z.

    Parallax, a late image or a poor calibration paints the ground beside a car or a person. Such
    points lose their label, and so do those that are too high for the map.
    """
    bled_m, mapped_m, headroom_m = bands_m
    placed, kept, elevations = (
        np.empty_like(centred),
        np.empty_like(classes),
        np.empty_like(heights),
    )
    count = 0
    for i in range(len(centred)):
        top_m = max(mapped_m, headroom_m) if is_movable[classes[i]] else headroom_m
        if -mapped_m <= heights[i] <= top_m:
            x, y, z = centred[i, 0], centred[i, 1], centred[i, 2]
            for axis in range(2):
                world = m[axis, 0] * x + m[axis, 1] * y + m[axis, 2] * z + m[axis, 3]
                placed[count, axis] = np.rint(world / QUANTUM_M) * QUANTUM_M
            placed[count, 2], elevations[count] = np.rint(heights[i] / QUANTUM_M) * QUANTUM_M, z
            bled = is_movable[classes[i]] and heights[i] < bled_m
            kept[count], count = -1 if bled or heights[i] > mapped_m else classes[i], count + 1
    return placed[:count], kept[:count], elevations[:count]
