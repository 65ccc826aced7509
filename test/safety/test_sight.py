"""How far the rings of a LiDAR vouch for the way."""

import numpy as np
import pytest

from irl_nav import Settings
from irl_nav.safety.sight import BARS, CARRIES, clear_until_m

AHEAD = np.array([(0.0, 0, 0), (45, 0, 0)])


def clear_m(*rings):
    far = np.array([(x, y, shows) for x, shows in rings for y in (-0.3, 0, 0.3)])
    return clear_until_m(AHEAD, 18, far, Settings().vehicle)


def test_it_is_clear_from_ring_to_ring_and_a_ring_beyond_its_end_vouches_for_that():
    assert clear_m((26, CARRIES), (40, CARRIES), (70, CARRIES)) == pytest.approx(70, abs=0.5)


def test_it_ends_at_a_wall_and_where_the_ground_is_lost():
    assert clear_m((26, CARRIES), (33, BARS), (40, CARRIES)) == pytest.approx(33, abs=0.5)
    assert clear_m((26, CARRIES), (70, CARRIES)) == pytest.approx(26, abs=0.5)
