import numpy as np
import pytest

from irl_nav import Plan, Pose, Settings, Status
from irl_nav.control.collision_monitor import SLOWEST_MPS, clear_of_obstacles
from irl_nav.geometry.grid import Grid
from irl_nav.planning.odometer import Odometer
from irl_nav.safety.braking import stopping_distance_m
from irl_nav.safety.space import KIND, Space


def limit_with_a_post_at(x, y, curvature_per_m=0.0, speed_mps=5.0):
    """The plan itself swerves to the right of everything."""
    space = Grid(np.zeros((80, 80, 2), np.uint8), -40, -40, 0.5)
    space.values[(*space.cell_of(x, y), KIND)] = Space.OBSTACLE
    along, odometer = np.arange(0, 15, 0.5), Odometer()
    odometer.speed_mps, odometer.curvature_per_m = speed_mps, curvature_per_m
    path = np.column_stack([along, -0.6 * along, np.full(len(along), -0.54)])
    plan = Plan(Status.DRIVING, path=path, speeds=np.full(len(along), 6.0))
    return clear_of_obstacles(plan, space, Pose(0, 0), odometer, Settings()).speeds.max()


def test_a_vehicle_that_has_not_yet_turned_away_can_still_stop():
    gap_m = 5.5 - 2.35
    limit = limit_with_a_post_at(5.75, 0.25, speed_mps=4.5)
    assert stopping_distance_m(limit, 6) == pytest.approx(gap_m, abs=0.3)
    assert limit_with_a_post_at(4.25, 0.25) == 0
    assert limit_with_a_post_at(2.75, 0.25, speed_mps=1) == SLOWEST_MPS


def test_only_what_lies_on_its_own_arc_and_within_reach_slows_it():
    assert limit_with_a_post_at(5.75, 1.75) == 6
    assert limit_with_a_post_at(5.75, 1.75, curvature_per_m=0.1) < 5
    assert limit_with_a_post_at(5.75, 0.25, curvature_per_m=-0.15) == 6
    assert limit_with_a_post_at(12.25, 0.25) == limit_with_a_post_at(-1.25, 0.25) == 6
