"""The settings that follow from a vehicle's size, drive type and top speed, unless they are set.

Each is the default car's, times a power of one of a few shares. Those are 1 for any ordinary car.
"""

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from irl_nav.settings.loading import Settings

CAR_LENGTHS_M, CAR_WHEELBASES_M = (3.7, 5.2), (2.3, 3.2)
"""The ranges of ordinary cars."""
CELL_POWER = 0.6
"""Cells shrink more slowly than the vehicle: paths and people stay as wide as they are."""
STEERING_MPS = 5.0
"""Slower than this, a small vehicle's steering may answer within a shorter way."""
MOST_HORIZONS = 1.3


def _beyond(value: float, band: tuple[float, float]) -> float:
    """1 within the band, and else the ratio to its nearer end."""
    return value / min(max(value, band[0]), band[1])


def by_size(settings: "Settings", car: "Settings") -> dict[str, Any]:
    """By their dotted keys. `car` has the plain defaults."""
    vehicle, limits = settings.vehicle, settings.following
    long = _beyond(vehicle.length_m, CAR_LENGTHS_M)
    is_given = "wheelbase_m" in vehicle.model_fields_set
    wheelbase_m = vehicle.wheelbase_m if is_given else car.vehicle.wheelbase_m * long
    radius_m = car.vehicle.min_turn_radius_m * _beyond(wheelbase_m or 1, CAR_WHEELBASES_M)
    wide = vehicle.smallness
    cells, gentle = wide**CELL_POWER, math.sqrt(wide)
    has_top = "max_speed_mps" in limits.model_fields_set
    top_mps = limits.max_speed_mps if has_top else car.following.max_speed_mps * wide
    sees = max(cells, min(settings.sight_m(top_mps) / car.planning.horizon_m, 1))
    steers = min(max(wide, top_mps / STEERING_MPS), 1)
    factors = {
        "architecture.max_range_m": sees,
        "fusion.voxel_m": max(wide, 0.25),
        "planning.horizon_m": sees * min(max(long, 1), MOST_HORIZONS),
        "planning.goal_tolerance_m": max(wide, 0.3),
        "planning.waypoint_radius_m": max(wide**2, 0.15),
        "planning.corridor_m": cells,
        "planning.reverse_speed_mps": gentle,
        "following.max_speed_mps": wide,
        "following.max_acceleration_mps2": gentle,
        "following.comfort_braking_mps2": gentle,
        "following.max_braking_mps2": gentle,
        "following.smoothing_m": wide,
        "following.lookahead_m": steers,
        "following.max_path_error_m": gentle,
        "safety.margin_m": gentle,
        "tracking.gap_m": gentle,
        "tracking.patience_s": wide,
    }
    usual = {name: value for name, _, value in car.entries()}
    (ahead_m, beside_m), gains = car.safety.yield_zone_m, car.following.steering_pid
    return {key: round(usual[key] * factor, 2) for key, factor in factors.items()} | {
        "vehicle.wheelbase_m": round(wheelbase_m, 2),
        "vehicle.min_turn_radius_m": round(radius_m if wheelbase_m else vehicle.length_m, 2),
        "architecture.resolution_m": round(20 * car.architecture.resolution_m * cells) / 20,
        "architecture.class_costs": wide < 1,
        "following.steering_pid": tuple(round(gain / steers**2, 4) for gain in gains),
        "safety.yield_zone_m": (round(ahead_m * steers, 2), beside_m),
    }
