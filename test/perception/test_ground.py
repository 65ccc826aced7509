import numpy as np
import pytest

from irl_nav.perception.ground import heights_above_ground

CAR_M = (4.7, 1.85)
RINGS = {"nine": np.linspace(-40, 0, 9), "thirty-two": np.linspace(-30.67, 10.67, 32)}
PROFILES = {
    "ramp": lambda x, y: 0.1 * np.maximum(x - 4, 0),
    "steep ramp": lambda x, y: 0.2 * np.logaddexp(0, x - 8),
    "crest": lambda x, y: -0.006 * x**2,
    "dip": lambda x, y: 0.18 * (np.hypot(x, 6) - 6) / 2,
    "kerbs": lambda x, y: 0.16 * (np.abs(y) > 3),
    "braking": lambda x, y: 0.05 * x + 0.03 * y,
}


def scan(surface, rings, crate_at=None):
    """Marches each ray from 2.2 m up to the surface, or to a 0.6 m crate on it."""
    azimuth, slope = np.meshgrid(np.radians(np.arange(0, 360, 1.0)), np.tan(np.radians(rings)))
    rays = np.column_stack([np.cos(azimuth.ravel()), np.sin(azimuth.ravel()), slope.ravel()])
    x, y, z = (rays[:, None] * np.arange(2.5, 25, 0.08)[:, None] + (0, 0, 2.2)).transpose(2, 0, 1)
    crate = (np.abs(x - crate_at) < 0.3) & (np.abs(y) < 0.3) if crate_at else False
    below = z < surface(x, y) + 0.6 * crate
    hit = np.flatnonzero(below.any(axis=1))
    return np.column_stack([axis[hit, below.argmax(axis=1)[hit]] for axis in (x, y, z)])


@pytest.mark.parametrize("rings", RINGS)
@pytest.mark.parametrize("profile", PROFILES)
def test_the_ground_is_no_obstacle_and_a_crate_on_it_is(profile, rings):
    surface = PROFILES[profile]
    assert heights_above_ground(scan(surface, RINGS[rings]), CAR_M).max() < 0.3
    for crate_at in np.arange(5, 9, 0.25):  # until a ring meets the crate's upper part
        points = scan(surface, RINGS[rings], crate_at)
        true = points[:, 2] - surface(*points[:, :2].T)
        if (true > 0.5).any():
            assert heights_above_ground(points, CAR_M)[true > 0.5] == pytest.approx(
                true[true > 0.5], abs=0.14
            )
            return
    pytest.fail("no ring met the crate")


def test_a_wall_across_the_road_is_no_ramp():
    points = scan(lambda x, y: 3.0 * (x > 9), RINGS["nine"])
    ahead = (points[:, 0] > 9) & (np.abs(points[:, 1]) < 3)
    assert heights_above_ground(points, CAR_M)[ahead] == pytest.approx(points[ahead, 2], abs=0.15)


def test_no_points_and_one_point():
    assert heights_above_ground(np.empty((0, 3)), CAR_M).shape == (0,)
    assert heights_above_ground(np.array([(6.0, 0, 1.5)]), CAR_M) == pytest.approx([1.5])
