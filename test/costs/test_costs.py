import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import maximum_filter

from irl_nav import Model, Settings
from irl_nav.baselines.hand_set import hand_set_model
from irl_nav.costs.cost_map import CostMap
from irl_nav.costs.incremental import IncrementalPyramid
from irl_nav.costs.patches import blocks_near
from irl_nav.geometry.grid import Box, Grid
from irl_nav.safety.blocking import KERB_COST, SafetyLayer
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.window import MapWindow
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.settings import ModelSpec
from irl_nav.stages.costing import CostStage
from support.scenes import observation


@given(st.integers(0, 1000), st.integers(0, 9))
def test_blocks_near_equals_a_dilation(seed, halo):
    mask = np.random.default_rng(seed).random((16 + 2 * halo, 24 + 2 * halo)) < 0.005
    near = maximum_filter(mask, 2 * halo + 1)[halo : halo + 16, halo : halo + 24]
    assert np.array_equal(blocks_near(mask, halo), near.reshape(4, 4, 6, 4).any(axis=(1, 3)))


@pytest.mark.parametrize(
    "spec",
    [
        ModelSpec(depth=1, class_costs=True),
        ModelSpec(depth=0),
        ModelSpec(),
        ModelSpec(encoder="segnet"),
    ],
    ids=str,
)
def test_incremental_costs_equal_a_full_recompute(spec):
    torch.manual_seed(0)
    model, rng = Model(spec), np.random.default_rng(0)
    torch.nn.init.normal_(model.encoder.head.weight, std=0.3)
    if spec.class_costs:
        model.start_from(("road",))
    cost_map = CostMap(model, "vehicle")
    world = Grid(np.zeros((300, 300, 10), np.float32), -150, -150, 0.5)
    for x, y in [(0, 0), (0, 0), (5, 0), (9, -7), (9, -7), (-30, 20), (2000, 0), (0, 0)]:
        for row, column in rng.integers(90, 200, (2, 2)):
            world.values[row : row + 6, column : column + 9] = rng.normal(
                0, 3, (6, 9, 10)
            ) * rng.integers(2)
        window = world.cropped(Box.around(x, y, 60).grown(model.encoder.halo))
        costs = cost_map.refresh(window)
        with torch.no_grad():
            full = model.costs(model.scores(torch.from_numpy(window.values)), "vehicle")
        assert costs.box == Box.around(x, y, 60)
        np.testing.assert_allclose(costs.values, full, rtol=1e-4)


def test_only_the_cells_that_see_a_change_are_scored_again():
    pyramid = IncrementalPyramid(Model().encoder, 124)
    box = Box(0, 0, 124, 124).grown(19)
    window = Grid(np.zeros((162, 162, 10), np.float32), box.column, box.row, 0.5)
    assert len(pyramid.update(window)) == 0
    window.values[80, 80, 1] = 15
    assert 39**2 <= len(pyramid.update(window)) <= 48**2
    window.values[80, 80, 1] = 16  # its probability has settled
    assert len(pyramid.update(window)) == 0


def test_costs_are_positive_and_finite_for_any_score():
    costs = Model().costs(torch.tensor([-1e9, 0, 1e9])[:, None].expand(3, 23), "grid")[:, 0]
    assert costs.tolist() == pytest.approx([0.25, 1.249, 1000.25], rel=1e-3)


def test_hand_set_costs_come_out_as_set():
    model, settings = (
        hand_set_model(ModelSpec(), {"road": 1, "sidewalk": 20}, unobserved=3),
        Settings(),
    )
    semantic_map = model.without_torch().new_map(settings)
    for y, name in ((0, "road"), (3, "sidewalk")):
        semantic_map.integrate(observation([(5, y, 0)], name))
    costs = CostStage(model, settings).update(semantic_map.window(Box(0, 0, 16, 16))).costs
    assert [costs.values[costs.cell_of(5, y)][0] for y in (0, 3, 6)] == pytest.approx(
        [1, 20, 3], rel=0.03
    )


def test_an_obstacle_blocks_exactly_the_poses_whose_body_would_touch_it():
    settings, hazards = Settings(), np.zeros((41, 41), np.uint8)
    hazards[20, 20] = Hazard.OBSTACLE
    layer = SafetyLayer(CHANNEL_HEADINGS["vehicle"], settings.vehicle, settings.safety, 0.5)
    grid = Grid(np.ones((41, 41, 19), np.float32), 0, 0, 0.5)
    blocked = np.isinf(layer.apply(grid, MapWindow(grid, hazards, hazards == 0)).values)
    dy, dx = np.mgrid[-20:21, -20:21] * 0.5
    for channel, heading in enumerate(CHANNEL_HEADINGS["vehicle"][:16]):
        along = np.abs(dx * math.cos(heading) + dy * math.sin(heading)) - 4.7 / 2 - 0.4
        across = np.abs(dy * math.cos(heading) - dx * math.sin(heading)) - 1.85 / 2 - 0.4
        assert blocked[np.maximum(along, across) < 0.24, channel].all()
        assert not blocked[np.maximum(along, across) > 0.36, channel].any()


def test_a_body_over_ground_that_is_off_limits_costs_extra_and_the_centre_there_is_blocked():
    settings, hazards = Settings(), np.zeros((41, 41), np.uint8)
    hazards[20:] = Hazard.KEEP_OUT
    layer = SafetyLayer(CHANNEL_HEADINGS["vehicle"], settings.vehicle, settings.safety, 0.5)
    grid = Grid(np.ones((41, 41, 19), np.float32), 0, 0, 0.5)
    costs = layer.apply(grid, MapWindow(grid, hazards, hazards == 0)).values[14:21, 20]
    along, toward = costs[:, 0].tolist(), costs[:, 4].tolist()
    assert along == [1] * 4 + [1 + KERB_COST] * 2 + [np.inf]
    assert toward == [1] * 2 + [1 + KERB_COST] * 4 + [np.inf]
