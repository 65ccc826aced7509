"""A scan placed in the world: what the map consumes, live and in training."""

import math
from dataclasses import dataclass

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.perception.ground import heights_above_ground
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import ModelSpec, Vehicle

BODY_MASK_MARGIN_M = 0.25
BONNET_M = 1.1
MAX_MOUNT_M = 30.0
PEOPLE = ("pedestrian",)
MOVABLE = ("vehicle", *PEOPLE)
UPRIGHT = ("building", "pole", *MOVABLE)
"""Class names that help to tell objects from the ground. A model needs none of them."""
BLED_BELOW_M = 0.2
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


def body_pose(world_from_base: Array, vehicle: Vehicle) -> Pose:
    return Pose.from_matrix(world_from_base).moved(vehicle.centre_x_m)


def place(
    scan: LabelledScan,
    world_from_base: Array,
    base_from_lidar: Array,
    vehicle: Vehicle,
    spec: ModelSpec,
    stamp_s: float | None = None,
) -> Observation:
    """Places a scan in the world, with heights above the local ground.

    It drops the vehicle's own body, and what is too far, overhead, or under a bridge that the
    vehicle is on.
    """
    if (apart := float(np.linalg.norm(base_from_lidar[:3, 3]))) > MAX_MOUNT_M:
        raise IrlNavError(
            f"the cloud's frame lies {apart:.0f} m from the vehicle; it must be the sensor's."
        )
    if stamp_s is not None and not math.isfinite(stamp_s):
        raise IrlNavError(f"the scan's stamp is {stamp_s}; it must be a time in seconds.")
    in_base = apply(base_from_lidar, scan.points.astype(np.float64))
    classes = scan.scheme.class_table(spec.classes)[scan.labels]
    centred = in_base - (vehicle.centre_x_m, 0, vehicle.ground_z_m)
    in_range = in_base[:, 0] ** 2 + in_base[:, 1] ** 2 <= spec.max_range_m**2
    near = np.flatnonzero(in_range & ~_on_body(centred, _named(classes, spec, PEOPLE), vehicle))
    footprint_m, classes = (vehicle.length_m, vehicle.width_m), classes[near]
    heights = heights_above_ground(centred[near], footprint_m, _named(classes, spec, UPRIGHT))
    # Parallax, a late image or a poor calibration paints the ground beside a car or a person.
    classes[_named(classes, spec, MOVABLE) & (heights < BLED_BELOW_M)] = -1
    in_band = (heights <= spec.max_height_m) & (heights >= -spec.max_height_m)
    placed = apply(world_from_base, np.vstack([base_from_lidar[:3, 3], in_base[near[in_band]]]))
    placed[:, 2] = np.append(base_from_lidar[2, 3] - vehicle.ground_z_m, heights[in_band])
    placed = np.round(placed / QUANTUM_M) * QUANTUM_M
    pose = body_pose(world_from_base, vehicle)
    return Observation(pose, placed[0], placed[1:], classes[in_band], stamp_s)


def _named(classes: Array, spec: ModelSpec, names: tuple[str, ...]) -> Array:
    """Which points have one of these classes, of those that the model has."""
    return np.array([*(name in names for name in spec.classes), False])[classes]


def _on_body(centred: Array, is_person: Array, vehicle: Vehicle) -> Array:
    """Mirrors and range noise need a margin around the body. A person within it is still seen."""
    margin_m = np.where(is_person & (centred[:, 2] > BONNET_M), 0.0, BODY_MASK_MARGIN_M)
    within_length = np.abs(centred[:, 0]) < vehicle.length_m / 2 + margin_m
    return within_length & (np.abs(centred[:, 1]) < vehicle.width_m / 2 + margin_m)
