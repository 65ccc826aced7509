"""Slows the vehicle when its own motion, whatever the plan, would take its body into an obstacle.

A plan is free of obstacles, but a vehicle cannot follow one that changes sides at the last moment:
it needs time to steer back. So the arc that it is really on is checked too, and so is the
flank on the inside of a turn.
"""

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Pose
from irl_nav.planning.inertia import arc_ahead
from irl_nav.planning.odometer import Odometer
from irl_nav.planning.plan import Plan
from irl_nav.safety.braking import safe_speed_mps, stopping_distance_m
from irl_nav.safety.space import obstacle_offsets
from irl_nav.settings import Settings
from irl_nav.yielding.flank import straight_past_flank

STEP_M = 0.25
SLOWEST_MPS = 0.7
"""At this speed the vehicle does follow the plan, and it must move in order to steer away."""
SPEEDING_UP_MPS = 1.0
OVERSPEED_MPS = 0.5
"""The follower comes down to a limit gently. This far over it, only a full brake will do."""


def clear_of_obstacles(
    plan: Plan, space: Grid, pose: Pose, odometer: Odometer, settings: Settings
) -> Plan:
    """The plan, slowed so that a full brake ends short of the first obstacle on the vehicle's arc.

    `space` holds `free_space`. A manoeuvre is slow already, and is left alone. A turn toward
    something close beside the vehicle is put off: see `flank`.
    """
    speed_mps, braking_mps2 = odometer.speed_mps, settings.following.max_braking_mps2
    if len(plan.path) < 2 or plan.manoeuvring:
        return plan
    vehicle, obstacles = settings.vehicle, obstacle_offsets(space, pose)
    plan = straight_past_flank(plan, space, obstacles, pose, speed_mps, settings)
    soon_mps = speed_mps + SPEEDING_UP_MPS
    reach_m = stopping_distance_m(soon_mps, braking_mps2) + space.resolution_m
    obstacles = obstacles[np.abs(obstacles) < reach_m + vehicle.length_m]
    places = arc_ahead(Pose(0, 0), odometer.curvature_per_m, reach_m, STEP_M) @ (1, 1j)
    along_m = STEP_M * np.arange(len(places))
    headings = np.exp(1j * odometer.curvature_per_m * along_m)
    offsets = (obstacles - places[:, None]) / headings[:, None]
    under_front = (offsets.real > 0) & (offsets.real < vehicle.length_m / 2)
    hits = (under_front & (np.abs(offsets.imag) < vehicle.width_m / 2)).any(axis=1)
    if not hits.any():
        return plan
    room_m = max(along_m[hits.argmax()] - space.resolution_m, 0)
    limit_mps = max(safe_speed_mps(room_m, braking_mps2), SLOWEST_MPS)
    too_fast = speed_mps > limit_mps + OVERSPEED_MPS
    return plan.slowed(np.full(len(plan.path), 0.0 if too_fast else limit_mps))
