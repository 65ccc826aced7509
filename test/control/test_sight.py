import numpy as np
import pytest

from irl_nav import Plan, Pose, Settings, Status
from irl_nav.control.sight import SLOWEST_MPS, within_sight
from irl_nav.geometry.grid import Grid
from irl_nav.safety.braking import stopping_distance_m
from irl_nav.safety.space import KIND, Space


def speed_with_rings_at(*ranges_m, speed_mps=0.0):
    space, x = Grid(np.zeros((100, 100, 2), np.uint8), -50, -50, 0.5), np.arange(-4, 22, 0.5)
    for range_m in ranges_m:
        space.values[:, space.cell_of(range_m, 0)[1], KIND] = Space.FREE
    plan = Plan(
        Status.DRIVING, path=np.column_stack([x, 0 * x, 0 * x]), speeds=np.full(len(x), 15.0)
    )
    return within_sight(plan, space, Pose(0, 0), Settings(), speed_mps).speeds.max()


def test_a_full_brake_puts_the_bumper_at_the_farthest_ring():
    for farthest_m in (7.0, 13.5):
        speed = speed_with_rings_at(4, farthest_m)
        assert stopping_distance_m(speed, 6) + 2.35 == pytest.approx(farthest_m, abs=0.51)


def test_a_vehicle_that_is_too_fast_for_its_sight_brakes_fully():
    limit = speed_with_rings_at(4, 13.5)
    assert speed_with_rings_at(4, 13.5, speed_mps=limit) == limit
    lowered, limits = speed_with_rings_at(4, 13.5, speed_mps=limit + 1), Settings().following
    assert limits.speed_pid[0] * (limit + 1 - lowered) == pytest.approx(limits.max_braking_mps2)


def test_a_blind_vehicle_creeps():
    assert speed_with_rings_at() == SLOWEST_MPS
