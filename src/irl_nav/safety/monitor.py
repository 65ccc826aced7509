"""The collision monitor: would a full brake, along the arc that the vehicle is on, end clear?"""

import numpy as np

from irl_nav.geometry.pose import Array, Pose
from irl_nav.safety.braking import stopping_distance_m
from irl_nav.safety.footprint import first_touch
from irl_nav.settings import Settings, Vehicle

STEPS_A_LENGTH = 30
"""The body is tested this often for each of its lengths that it moves."""
CLEARANCE_WIDTHS = 0.1
"""The least gap to an obstacle, in widths of the vehicle."""


def arc_poses(pose: Pose, curvature_per_m: float, length_m: float, vehicle: Vehicle) -> Array:
    """[n, 3]: the body's poses while its rear axle rolls along an arc. `length_m` is negative in
    reverse. They are evenly spaced, from `pose` on."""
    count = 2 + int(abs(length_m) * STEPS_A_LENGTH / vehicle.length_m)
    tightest = 1 / vehicle.min_turn_radius_m
    run_m = np.linspace(0, length_m, count)
    turns = min(max(curvature_per_m, -tightest), tightest) * run_m
    chords = run_m * np.sinc(turns / (2 * np.pi)) * np.exp(0.5j * turns)
    swings = vehicle.wheelbase_m / 2 * (np.exp(1j * turns) - 1)
    places = (chords + swings) * np.exp(1j * pose.yaw) + complex(pose.x, pose.y)
    return np.column_stack([places.real, places.imag, pose.yaw + turns])


def free_run(poses: Array, obstacles: Array, vehicle: Vehicle) -> tuple[int, Array | None]:
    """How many of the poses [n, 3] are clear of the obstacles [m, 2], and the one that is met."""
    half_body = vehicle.length_m / 2, vehicle.width_m / 2
    points = np.ascontiguousarray(obstacles, np.float64)
    clear, met = first_touch(poses, points, half_body, CLEARANCE_WIDTHS * vehicle.width_m)
    return clear, None if met < 0 else points[met]


def collision_ahead(
    pose: Pose, speed_mps: float, curvature_per_m: float, obstacles: Array, settings: Settings
) -> Array | None:
    """The obstacle that the body would meet before a full brake ends, if there is one.

    `speed_mps` is negative in reverse, and `obstacles` [n, 2] are in the world.
    """
    vehicle = settings.vehicle
    reach_m = stopping_distance_m(abs(speed_mps), settings.following.max_braking_mps2)
    reach_m = np.copysign(reach_m + vehicle.length_m / STEPS_A_LENGTH, speed_mps)
    return free_run(arc_poses(pose, curvature_per_m, reach_m, vehicle), obstacles, vehicle)[1]
