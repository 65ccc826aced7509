"""A scan placed in the world: what the map consumes, live and in training."""

from dataclasses import dataclass

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import ModelSpec, Vehicle

BODY_MASK_MARGIN_M = 0.25
MAX_MOUNT_M = 30.0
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
    """[n, 3] float64: world x, y, and height above the plane that the vehicle stands on."""
    classes: Array
    """[n] int8 indices into the model's classes; -1 where there is no label."""


def body_pose(world_from_base: Array, vehicle: Vehicle) -> Pose:
    return Pose.from_matrix(world_from_base).moved(vehicle.centre_x_m)


def place(
    scan: LabelledScan,
    world_from_base: Array,
    base_from_lidar: Array,
    vehicle: Vehicle,
    spec: ModelSpec,
) -> Observation:
    """Drops the vehicle's own body, and what is too far or too high, and places the rest.

    Heights are taken in the vehicle's frame, so that a slope on which it stands is level.
    """
    if (apart := float(np.linalg.norm(base_from_lidar[:3, 3]))) > MAX_MOUNT_M:
        raise IrlNavError(
            f"the cloud's frame lies {apart:.0f} m from the vehicle; it must be the sensor's."
        )
    in_base = apply(base_from_lidar, scan.points.astype(np.float64))
    on_body = (
        np.abs(in_base[:, 0] - vehicle.centre_x_m) < vehicle.length_m / 2 + BODY_MASK_MARGIN_M
    ) & (np.abs(in_base[:, 1]) < vehicle.width_m / 2 + BODY_MASK_MARGIN_M)
    keep = (
        ~on_body
        & (np.hypot(in_base[:, 0], in_base[:, 1]) <= spec.max_range_m)
        & (in_base[:, 2] - vehicle.ground_z_m <= spec.max_height_m)
    )
    in_base = np.concatenate([base_from_lidar[None, :3, 3], in_base[keep]])
    placed = apply(world_from_base, in_base)
    placed[:, 2] = in_base[:, 2] - vehicle.ground_z_m
    placed = np.round(placed / QUANTUM_M) * QUANTUM_M
    classes = scan.scheme.class_table(spec.classes)[scan.labels[keep]]
    return Observation(body_pose(world_from_base, vehicle), placed[0], placed[1:], classes)
