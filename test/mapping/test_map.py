import math
from dataclasses import replace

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
from irl_nav.mapping.inverse_models import InverseObservationModel
from irl_nav.mapping.transients import Transients
from irl_nav.perception.observation import place
from irl_nav.safety.hazards import Hazard
from irl_nav.settings import ModelSpec
from support.scenes import CLASSES, MOUNT, ROAD, SCHEME, observation, street

IDENTITY = np.eye(3)[:2].copy()


def new_map(driven=(), **changes):
    model = Model()
    model.driven = driven
    return model.without_torch().new_map(
        Settings().changed({f"safety.{k}": v for k, v in changes.items()})
    )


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
        evidence,
        IDENTITY,
        points,
        classes,
        np.zeros((3, 3)),
        np.array([0, 20, 40, 60]),
        np.full(3, 0.1),
        3,
        0.8,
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
    accumulate(
        evidence,
        IDENTITY,
        end,
        np.array([1], np.int8),
        sensor,
        np.array([0, 1]),
        np.array([0.1]),
        2,
        0.8,
    )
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
        scan, Pose(500_000, 5_000_000, math.pi / 2).matrix(), MOUNT, Settings(), ModelSpec()
    )
    assert placed.points.tolist() == [[500_000, 5_000_005, 0]]


def test_a_slope_is_level_ground():
    uphill = rigid((0, 0, 30), Rotation.from_euler("y", -15, degrees=True).as_quat())
    placed = place(street(), uphill, MOUNT, Settings(), ModelSpec())
    assert not placed.points[:, 2].any()
    assert placed.points[:, 0].max() == pytest.approx(7.75 * math.cos(math.radians(15)), abs=1e-3)


def post(x, y):
    return [(x, y, 0.8), (x, y, 1.2)]


def test_anything_tall_is_an_obstacle_until_rays_pass_through_it():
    semantic_map = new_map()
    semantic_map.integrate(observation(post(5.2, 0.2), "road"))
    for _ in range(30):
        semantic_map.integrate(observation([(20.8, 0.8, 0)]))  # passes over it, at 1.8 m
    assert at(semantic_map, 5.2, 0.2)[1] == Hazard.OBSTACLE
    for _ in range(2):
        semantic_map.integrate(observation([(7.8, 0.3, 0)]))  # passes through it, at 0.8 m
    assert at(semantic_map, 5.2, 0.2)[1] == Hazard.NONE


def test_one_stray_point_is_no_obstacle_but_one_that_comes_again_is():
    semantic_map, hazards = new_map(), []
    for _ in range(2):
        semantic_map.integrate(observation([(6, 0, 1.0)]))
        hazards.append(at(semantic_map, 6, 0)[1])
    assert hazards == [Hazard.NONE, Hazard.OBSTACLE]


@pytest.mark.parametrize("hertz", [2, 10, 20])
def test_evidence_fades_by_time_at_any_rate_and_marks_never_do(hertz):
    semantic_map = new_map()
    semantic_map.integrate(replace(observation(post(18, 0)), stamp_s=0.0))
    for stamp_s in np.arange(1, 2 * hertz + 1) / hertz:
        semantic_map.integrate(replace(observation([(-5.2, 0.2, 0)]), stamp_s=stamp_s))
    assert at(semantic_map, 18, 0)[1] == Hazard.OBSTACLE
    assert semantic_map.evidence.read(Box(-11, 0, 1, 1)).values.sum() == pytest.approx(
        (1 - 0.8**20) / (1 - 0.8), rel=1e-4
    )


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
        seen = observation(
            [*post(6, 4), (6, -4, height), (6, -4, height / 2)], "vehicle" if height else "road"
        )
        semantic_map.integrate(seen)
        transients.note(seen)
    transients.clear_from(semantic_map.terrain.obstacles)
    assert [at(semantic_map, 6, y)[1] for y in (4, -4)] == [Hazard.OBSTACLE, Hazard.NONE]


def ground(name, x_span, y_span):
    x, y = np.mgrid[slice(*x_span, 0.5), slice(*y_span, 0.5)].reshape(2, -1) + 0.25
    return observation(np.column_stack([x, y, 0 * x]), name)


def test_a_patch_of_wrong_labels_closes_nothing_unless_it_lasts():
    semantic_map, hazards = new_map(("road",)), []
    semantic_map.integrate(ground("road", (3, 8), (-4, 4)))
    semantic_map.integrate(ground("road", (9.5, 14), (-4, 4)))
    for _ in range(15):
        semantic_map.integrate(ground("terrain", (8, 9.5), (0, 1.5)))
        hazards.append(at(semantic_map, 8.7, 0.7)[1])
    assert hazards[:10] == [Hazard.NONE] * 10 and hazards[-1] == Hazard.KEEP_OUT


def test_the_edge_of_a_sidewalk_is_closed_at_the_first_look():
    semantic_map = new_map(("road",))
    semantic_map.integrate(ground("road", (3, 14), (-4, 4)))
    semantic_map.integrate(ground("sidewalk", (3, 14), (4, 7)))
    assert [at(semantic_map, 8, y)[1] for y in (3.7, 4.2)] == [Hazard.NONE, Hazard.KEEP_OUT]


def test_hazards_that_the_vehicle_is_already_in_are_eased():
    semantic_map = new_map(("road",))
    semantic_map.integrate(ground("sidewalk", (-6, 6), (-1, 6)))
    semantic_map.integrate(observation([*post(0.2, -1.2), *post(12.2, -1.2)]))
    assert at(semantic_map, 0, 0)[1] == Hazard.DOUBTFUL
    assert at(semantic_map, 0.2, -1.2)[1] == Hazard.CLOSE_OBSTACLE
    assert at(semantic_map, 12.2, -1.2)[1] == Hazard.OBSTACLE


def test_a_wall_alongside_leaves_room_to_steer_away_but_what_lies_ahead_does_not():
    semantic_map, wall = new_map(), [p for x in np.arange(-3.8, 14, 0.5) for p in post(x, 1.7)]
    semantic_map.integrate(observation([*wall, *post(8.2, 0.2), *post(8.2, -1.7)]))
    assert at(semantic_map, 8.2, 1.7)[1] == Hazard.CLOSE_OBSTACLE
    assert at(semantic_map, 8.2, 0.2)[1] == at(semantic_map, 8.2, -1.7)[1] == Hazard.OBSTACLE


def test_a_label_that_bleeds_from_a_car_onto_the_ground_is_dropped():
    scan = street()
    beside_body = (np.abs(scan.points[:, 0]) < 4) & (np.abs(scan.points[:, 1]) < 2)
    scan.labels[beside_body] = SCHEME.id_of("car")
    semantic_map = new_map()
    for _ in range(5):
        semantic_map.integrate(place(scan, np.eye(4), MOUNT, Settings(), ModelSpec()))
    window = semantic_map.window(Box(-20, -20, 40, 40))
    assert not window.hazards.any() and CLASSES.index("vehicle") not in window.likeliest()
