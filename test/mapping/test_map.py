import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from irl_nav import LabelledScan, Model, Pose, Settings
from irl_nav.geometry.grid import Box
from irl_nav.geometry.pose import rigid
from irl_nav.mapping.evidence import accumulate
from irl_nav.mapping.hazards import Hazard
from irl_nav.mapping.inverse_models import InverseObservationModel
from irl_nav.mapping.observation import place
from irl_nav.mapping.transients import Transients
from irl_nav.settings import ModelSpec, Vehicle
from support.scenes import CLASSES, MOUNT, ROAD, SCHEME, observation, street

IDENTITY = np.eye(3)[:2].copy()


def new_map(driven=(), **changes):
    model = Model()
    model.driven = driven
    return model.card().new_map(Settings().changed({f"safety.{k}": v for k, v in changes.items()}))


def at(semantic_map, x, y):
    window = semantic_map.window(Box(-80, -80, 160, 160))
    cell = window.log_odds.cell_of(x, y)
    return CLASSES[window.likeliest()[cell]], window.hazards[cell]


@given(st.integers(0, 1000))
def test_evidence_equals_a_plain_loop(seed):
    rng = np.random.default_rng(seed)
    points, classes = rng.uniform(-1, 6, (60, 3)), rng.integers(-1, 3, 60).astype(np.int8)
    evidence, expected = np.zeros((2, 4, 5, 3), np.float32)
    accumulate(
        evidence, IDENTITY, points, classes, np.zeros((3, 3)), np.array([0, 20, 40, 60]), 3, 0.8
    )
    for scan in np.split(np.arange(60), 3):
        counts = np.zeros_like(expected)
        for (x, y, _), k in zip(points[scan], classes[scan], strict=True):
            if k >= 0 and 0 <= x < 5 and 0 <= y < 4:
                counts[int(y), int(x), k] += 1
        total = counts.sum(axis=2, keepdims=True)
        expected = np.where(total > 0, 0.8 * expected + counts / np.maximum(total, 1), expected)
    assert evidence == pytest.approx(expected, abs=1e-5)


def test_a_ray_leaves_evidence_by_distance_from_its_end():
    evidence = np.zeros((1, 7, 8), np.float32)
    end, sensor = np.array([(5.5, 0.5, 0)]), np.array([(0.5, 0.5, 0)])
    accumulate(evidence, IDENTITY, end, np.array([1], np.int8), sensor, np.array([0, 1]), 2, 0.8)
    assert (np.argwhere(evidence[0]) // (1, 2)).tolist() == [
        [0, 3],
        [1, 3],
        [2, 3],
        [3, 2],
        [4, 1],
        [5, 0],
    ]


@pytest.mark.parametrize("kind", ["endpoint", "linear", "network"])
def test_inverse_models_keep_the_reference_class_at_zero_and_learn(kind):
    model = InverseObservationModel(ModelSpec(observation=kind))
    table = model()
    assert not table[:, 0].any()
    assert table[: len(CLASSES)].argmax(dim=1).tolist() == list(range(len(CLASSES)))
    assert all(g.any() for g in torch.autograd.grad(table.square().sum(), list(model.parameters())))


def test_a_long_held_belief_changes_within_a_few_scans():
    semantic_map = new_map()
    for name in ["terrain"] * 200 + ["road"] * 4:
        semantic_map.integrate(observation([(5.2, 0.2, 0)], name))
    assert at(semantic_map, 5.2, 0.2)[0] == "road"


def test_placing_drops_the_body_the_canopy_and_the_far():
    points = np.array([(1, 0.5, -0.8), (5, 0, 1.5), (50, 0, -2), (5, 0, -2)], np.float32)
    scan = LabelledScan(points, np.full(4, ROAD, np.uint16), SCHEME)
    placed = place(
        scan, Pose(500_000, 5_000_000, math.pi / 2).matrix(), MOUNT, Vehicle(), ModelSpec()
    )
    assert placed.points.tolist() == [[500_000, 5_000_005, 0]]


def test_a_slope_is_level_ground():
    uphill = rigid((0, 0, 30), Rotation.from_euler("y", -15, degrees=True).as_quat())
    placed = place(street(), uphill, MOUNT, Vehicle(), ModelSpec())
    assert not placed.points[:, 2].any()
    assert placed.points[:, 0].max() == pytest.approx(7.75 * math.cos(math.radians(15)), abs=1e-3)


def test_anything_tall_is_an_obstacle_until_a_ray_passes_through_it():
    semantic_map = new_map()
    semantic_map.integrate(observation([(5.2, 0.2, 1.2)], "road"))
    for _ in range(30):
        semantic_map.integrate(observation([(20.8, 0.8, 0)]))  # passes over it, at 1.8 m
    assert at(semantic_map, 5.2, 0.2)[1] == Hazard.OBSTACLE
    semantic_map.integrate(observation([(7.8, 0.3, 0)]))  # passes through it, at 0.8 m
    assert at(semantic_map, 5.2, 0.2)[1] == Hazard.NONE


def test_a_far_obstacle_that_no_ray_can_clear_is_forgotten():
    semantic_map = new_map(memory_scans=3)
    semantic_map.integrate(observation([(18, 0, 1.7)], "pedestrian"))
    hazards = []
    for _ in range(4):
        semantic_map.integrate(observation([(-5, 0, 0)]))
        hazards.append(at(semantic_map, 18, 0)[1])
    assert hazards == [Hazard.OBSTACLE] * 3 + [Hazard.NONE]


def test_a_lethal_class_blocks_at_any_height_once_two_scans_agree():
    semantic_map, hazards = new_map(), []
    for _ in range(2):
        semantic_map.integrate(observation([(6, 0, 0)], "pedestrian"))
        hazards.append(at(semantic_map, 6, 0)[1])
    assert hazards == [Hazard.NONE, Hazard.OBSTACLE]


@pytest.mark.parametrize(
    "driven, hazard",
    [(("road",), Hazard.KEEP_OUT), (("sidewalk",), Hazard.NONE), ((), Hazard.NONE)],
)
def test_only_the_demonstrations_make_a_class_off_limits(driven, hazard):
    semantic_map = new_map(driven)
    semantic_map.integrate(observation([(6, 0, 0)], "sidewalk"))
    assert at(semantic_map, 6, 0)[1] == hazard


def test_a_saved_map_keeps_parked_cars_and_drops_passing_ones():
    semantic_map, transients = new_map(), Transients(0.5, Settings())
    for height in (0, 0, 1.2):
        seen = observation([(6, 4, 1.2), (6, -4, height)], "vehicle" if height else "road")
        semantic_map.integrate(seen)
        transients.note(seen)
    transients.clear_from(semantic_map.obstacles)
    assert [at(semantic_map, 6, y)[1] for y in (4, -4)] == [Hazard.OBSTACLE, Hazard.NONE]


@pytest.mark.parametrize(
    "name, x, y, waits",
    [
        ("pedestrian", 9, 2, True),
        ("pedestrian", 9, 3, False),
        ("pedestrian", -6, 0, False),
        ("vehicle", 9, 0, False),
    ],
)
def test_the_vehicle_is_held_while_a_person_is_just_ahead(name, x, y, waits):
    semantic_map = new_map()
    semantic_map.integrate(observation([(x, y, 1.5)], name))
    assert (at(semantic_map, 0, 0)[1] == Hazard.KEEP_OUT) == waits
