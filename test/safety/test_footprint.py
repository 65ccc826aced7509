import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irl_nav import Pose, Settings
from irl_nav.safety.footprint import gaps
from irl_nav.safety.monitor import arc_poses, collision_ahead
from irl_nav.sim.actors import Actor
from irl_nav.sim.mesh import Material

SETTINGS = Settings()


@given(st.integers(0, 1000))
def test_a_negative_gap_is_an_overlap_by_separating_axes(seed):
    rng = np.random.default_rng(seed)
    pose, points = Pose(*rng.normal(size=3)), rng.normal(0, 2, (40, 2))
    body = Actor(Material.CAR, pose, 4.0, 2.0)
    inside = [body.overlaps(Pose(*point), 0, 0) for point in points]
    assert (gaps(tuple(pose), points, (2.0, 1.0)) < 0).tolist() == inside


def test_the_rear_axle_keeps_to_its_circle():
    poses = arc_poses(Pose(1.45, 0), 0.2, 5 * math.pi / 2, SETTINGS.vehicle)
    assert poses[-1] == pytest.approx((5, 6.45, math.pi / 2))


@pytest.mark.parametrize(
    "speed_mps, curvature, point, collides",
    [
        (6, 0, (7.0, 0), True),  # it stops in 4.8 m, and its bumper is 2.35 m ahead
        (6, 0, (7.6, 0), False),
        (6, 0, (5.0, 1.15), False),
        (6, 0.1, (5.0, 1.1), True),
        (-1, 0, (-2.7, 0), True),
        (-1, 0, (2.38, 0), False),  # it may back away from what it nearly touches
        (0.1, 0, (2.38, 0), True),
        (1, 0, (0, 0.95), False),  # or slide along it
    ],
)
def test_the_monitor_judges_a_full_brake_along_the_arc(speed_mps, curvature, point, collides):
    met = collision_ahead(Pose(0, 0), speed_mps, curvature, np.array([point]), SETTINGS)
    assert (met is not None) == collides
