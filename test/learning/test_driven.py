import logging
import math
from dataclasses import replace

import numpy as np
import pytest

from irl_nav import Demonstration, IrlNavError, Observation, Pose, Settings, load_settings, train
from irl_nav.learning.driven import open_ground
from irl_nav.learning.episodes import cut_episodes

CAR, ROBOT = Settings(), load_settings("differential")
SPEC = CAR.architecture
ROAD, LINE, SIDEWALK, TERRAIN, VEGETATION, VEHICLE = map(
    SPEC.classes.index, ("road", "road_line", "sidewalk", "terrain", "vegetation", "vehicle")
)


def street(x, y, _scan):
    return np.select([abs(y) > 7, abs(y) > 4, abs(y) < 0.075], [TERRAIN, SIDEWALK, LINE], ROAD)


def observations(corners, ground=street, step_m=1.0):
    """Ten scans a second of the ground within 9 steps, along straight lines between the corners."""
    corners, rng = np.array(corners, float), np.random.default_rng(0)
    along = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum())
    xy = np.column_stack([np.interp(np.arange(0, along[-1], step_m), along, c) for c in corners.T])
    for scan, (place, (dx, dy)) in enumerate(zip(xy, np.gradient(xy, axis=0), strict=True)):
        points = place + rng.uniform(-1, 1, (1200, 2)) * (9 * step_m, max(5 * step_m, 2.5))
        classes = ground(*points.T, scan).astype(np.int8)
        pose, points = Pose(*place.tolist(), math.atan2(dy, dx)), np.pad(points, ((0, 0), (0, 1)))
        yield Observation(pose, np.append(place, 2), points, classes, scan / 10)


def drive(*arguments, length_m=150, **options):
    return list(cut_episodes(observations(*arguments, **options), 0.5, length_m))


def opened(drives, settings=CAR, **options):
    return tuple(open_ground(drives, SPEC, settings, **options).opened)


def swerve(y, metres):
    return drive([(0, -2), (20, -2), (28, y), (28 + metres, y), (36 + metres, -2), (80, -2)])


@pytest.fixture(scope="module")
def lane():
    return drive([(0, -2), (130, -2)])


@pytest.mark.parametrize("y, metres", [(-3.6, 30), (-4.4, 2), (-4.4, 20), (-5.5, 15), (-7.3, 5)])
def test_one_swerve_opens_nothing_and_is_reported(lane, y, metres):
    for before in (0, 2):
        ground = open_ground(lane * before + swerve(y, metres), SPEC, CAR)
        assert tuple(ground.opened) == ("road",) and "in 1 use" in ground.closed["sidewalk"]


def test_swerves_open_a_class_when_they_are_a_habit_and_not_when_hours_add_them_up(lane):
    swerves = swerve(-4.4, 2) * 3
    assert opened(swerves + lane) == ("road", "sidewalk")
    assert opened(swerves + lane * 16) == ("road",)


def test_a_long_drive_on_the_sidewalk_opens_it_however_it_is_cut(lane):
    long = drive([(0, -2), (8, -5.5), (68, -5.5), (76, -2)], length_m=20)
    assert open_ground(lane + long, SPEC, CAR).opened["sidewalk"].endswith("m in 1 use")


def test_a_cut_corner_opens_nothing(lane):
    def corner(x, y, _):
        return np.where((x < 30) & (y < -4), SIDEWALK, ROAD)

    cut = drive([(0, -2), (26, -2), (31, -7), (31, -20)], corner)
    ground = open_ground(lane + cut, SPEC, CAR)
    assert tuple(ground.opened) == ("road",) and "sidewalk" in ground.closed


@pytest.mark.parametrize("laps", [0, 10])
@pytest.mark.parametrize("name", ["road_line", "Strich"])
def test_one_lane_change_opens_the_painted_line_whatever_its_name(lane, laps, name):
    spec = SPEC.model_copy(update={"classes": ("free", "road", name, *SPEC.classes[3:])})
    change = drive([(0, -2), (10, -2), (25, 2), (35, 2)])
    assert tuple(open_ground(lane * laps + change, spec, CAR).opened) == ("road", name)


def test_a_kerb_is_as_thin_but_is_no_paint(lane):
    def kerbed(x, y, _):
        return np.select([y < -4.2, y < -4], [SIDEWALK, TERRAIN], ROAD)

    assert opened(lane + drive([(0, -2), (9, -4.6), (18, -2), (40, -2)], kerbed)) == ("road",)


@pytest.mark.parametrize(
    "settings, patch_m, count, opens",
    [
        (CAR, 12, 1, True), (CAR, 4, 1, False), (CAR, 4, 3, True),
        (ROBOT, 4, 1, True), (ROBOT, 1, 1, False), (ROBOT, 1, 3, True),
    ],
)  # fmt: skip
def test_ground_across_the_way_opens_by_the_vehicles_size(lane, settings, patch_m, count, opens):
    def patches(x, y, _):
        return np.where((x > 15) & (x < 15 + 15 * count) & (x % 15 < patch_m), TERRAIN, ROAD)

    drives = lane * 3 + drive([(0, 0), (55, 0)], patches, step_m=0.5)
    assert ("terrain" in opened(drives, settings)) == opens


def test_a_robots_one_slip_onto_the_grass_opens_nothing():
    def path(x, y, _):
        return np.where(abs(y) > 1, TERRAIN, ROAD)

    corners = [(0, 0), (10, 0), (12, 1.8), (15, 1.8), (17, 0), (30, 0)]
    assert opened(drive(corners, path, step_m=0.2), ROBOT) == ("road",)


def test_takeovers_that_bring_the_vehicle_back_from_the_sidewalk_do_not_open_it():
    seen = observations([(0, -2), (20, -5.5), (32, -5.5), (40, -2), (45, -2)])
    marked = [replace(each, demonstrated=each.pose.x > 20) for each in seen]
    takeovers = list(cut_episodes(marked, 0.5, 150)) * 4
    assert opened(takeovers, inherited=("road", "road_line")) == ("road", "road_line")


@pytest.mark.parametrize("errors", ["patches", "pixels"])
def test_wrong_labels_that_come_and_go_open_nothing(errors):
    def wrong(x, y, scan):
        if errors == "pixels":
            return np.where(np.random.default_rng(scan).random(len(x)) < 0.05, VEGETATION, ROAD)
        patches = np.random.default_rng(scan // 5).random((60, 20)) < 0.1
        return np.where(patches[(x // 1.5).astype(int), (y // 1.5).astype(int)], VEGETATION, ROAD)

    assert opened(drive([(0, 0), (60, 0)], wrong, step_m=0.5)) == ("road",)


def test_nor_does_a_branch_overhead_or_a_car_that_stood_on_the_path():
    def parked(x, y, _):
        return np.select([x > 70, x > 10], [VEGETATION, VEHICLE], ROAD)

    seen = list(observations([(0, 0), (130, 0)], parked))
    for each in seen:
        each.points[each.classes == VEGETATION, 2] = 2.2
    drives = [Demonstration.from_observations(seen, 0.5)]
    assert opened(drives, inherited=("road", "vehicle")) == opened(drives) == ("road",)


def test_a_class_is_opened_on_purpose_and_the_run_says_what_is_open(lane, caplog):
    caplog.set_level(logging.INFO, "irl_nav")
    changes = {"training.init": "shipped", "training.max_steps": 0}
    settings = CAR.changed(changes | {"training.open_classes": ["terrain"]})
    assert train(lane + swerve(-4.4, 2), settings).driven == ("road", "road_line", "terrain")
    assert "people: pedestrian; vehicles: vehicle" in caplog.text
    assert "terrain (not driven on, named in training.open_classes)" in caplog.text
    assert "left closed: sidewalk (" in caplog.text


@pytest.mark.parametrize("name, words", [("pedestrian", "never open"), ("terain", "'terrain'")])
def test_people_and_unknown_classes_cannot_be_opened(lane, name, words):
    with pytest.raises(IrlNavError, match=words):
        opened(lane, CAR.changed({"training.open_classes": [name]}))


def test_the_shipped_weights_keep_to_the_road(model):
    assert model.driven == ("road", "road_line")
