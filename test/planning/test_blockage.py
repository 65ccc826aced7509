import math

import numpy as np
import pytest

from irl_nav import Pose, Settings
from irl_nav.geometry.grid import Grid
from irl_nav.planning.blockage import u_turn_is_too_wide
from irl_nav.planning.plan import Plan, Status
from irl_nav.safety.filter import body_poses
from irl_nav.safety.space import KIND, Space

VEHICLE = Settings().vehicle
RADIUS_M = 5.0


def half_circle(side):
    """From the origin, toward +x, and around to the left (1) or the right (-1)."""
    turned = np.arange(0, math.pi, 0.02)
    x, y = RADIUS_M * np.sin(turned), side * RADIUS_M * (1 - np.cos(turned))
    return np.column_stack([x, y, side * turned])


@pytest.mark.parametrize("wheelbase_m", [0.0, VEHICLE.wheelbase_m])
def test_in_a_steady_turn_the_body_lags_by_the_slip_angle(wheelbase_m):
    path = half_circle(1)
    vehicle = VEHICLE.model_copy(update={"wheelbase_m": wheelbase_m})
    lag_rad = path[-1, 2] - body_poses(Pose(0, 0), path, 1, vehicle)[-1, 2]
    assert lag_rad == pytest.approx(math.asin(wheelbase_m / 2 / RADIUS_M), abs=0.03)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("kerb_m, too_wide", [(6.5, True), (7.0, False)])
def test_a_u_turn_needs_room_for_the_front_corners_swing(side, kerb_m, too_wide):
    """The corner sweeps 6.8 m from the turn's centre. Along the path's heading it would be 6.4."""
    space = Grid(np.full((80, 80, 2), Space.FREE, np.uint8), -40, -40, 0.5)
    space.values[:, space.cell_of(kerb_m, 0)[1] :, KIND] = Space.KEEP_OUT
    plan = Plan(Status.DRIVING, path=half_circle(side))
    assert u_turn_is_too_wide(plan, space, Pose(0, 0), [], VEHICLE) == too_wide


@pytest.mark.parametrize("turned_rad, too_wide", [(0.0, False), (1.7, True)])
def test_a_u_turn_that_is_given_up_for_the_other_side_needs_room_too(turned_rad, too_wide):
    space = Grid(np.full((80, 80, 2), Space.FREE, np.uint8), -40, -40, 0.5)
    space.values[:, space.cell_of(6.5, 0)[1] :, KIND] = Space.KEEP_OUT
    trail = [Pose(0, 0, yaw) for yaw in np.linspace(-turned_rad, 0, 17)]
    plan = Plan(Status.DRIVING, path=half_circle(-1)[:85])
    assert u_turn_is_too_wide(plan, space, Pose(0, 0), trail, VEHICLE) == too_wide
