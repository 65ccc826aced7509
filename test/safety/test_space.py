import numpy as np
import pytest

from irl_nav import IrlNavError
from irl_nav.geometry.grid import Box, Grid
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.space import CLASS, KIND, Space, free_space
from irl_nav.safety.window import MapWindow


@pytest.fixture
def window():
    rng = np.random.default_rng(0)
    log_odds = rng.normal(size=(12, 16, 4)) * (rng.random((12, 16, 1)) < 0.7)
    log_odds[..., 0] = 0
    hazards = rng.integers(len(Hazard), size=(12, 16), dtype=np.uint8)
    return MapWindow(Grid(log_odds.astype(np.float32), -8, 4, 0.5), hazards, hazards == 0)


def test_each_cell_is_unseen_free_or_a_hazard_and_has_its_class(window):
    cells = slice(2, 9), slice(3, 13)
    kinds = window.observed().astype(int)
    kinds[window.hazards == Hazard.KEEP_OUT] = Space.KEEP_OUT
    kinds[np.isin(window.hazards, (Hazard.OBSTACLE, Hazard.CLOSE_OBSTACLE))] = Space.OBSTACLE
    classes = window.log_odds.values.argmax(axis=2)
    space = free_space(window, Box(-5, 6, 10, 7))
    assert np.array_equal(space[..., KIND], kinds[cells])
    assert np.array_equal(space[..., CLASS], classes[cells])


def test_a_box_beyond_the_window_is_refused(window):
    with pytest.raises(IrlNavError, match="within the map window"):
        free_space(window, Box(0, 6, 10, 7))
