"""Labels and headings that make no sense. Wrong frames and clocks are in test/io."""

import numpy as np
import pytest

from irl_nav import Settings, load_scheme
from irl_nav.io.recordings import Recording
from irl_nav.perception.checks import Checks
from irl_nav.perception.scan import LabelledScan
from support import yard
from support.scenes import SCHEME
from support.yard import mounts, odometry, scans


def in_scheme(name):
    table = np.zeros(256, "u2")
    for label in ("road", "sidewalk", "building", "pole"):
        table[SCHEME.id_of(label)] = load_scheme(name).id_of(label)
    return lambda labels: {"label": table[labels]}


@pytest.mark.parametrize(
    "written, named, complaint",
    [
        ("carla-0.9.14", "carla-0.9.10", "drives on 'building'"),
        ("carla-0.9.10", "carla-0.9.14", "drives on 'traffic_light'"),
        ("carla-0.9.14", "cityscapes", "'building' lies flat"),
        ("cityscapes", "carla-0.9.14", "drives on 'unlabeled'"),
    ],
)
def test_a_wrong_scheme_is_noticed_and_the_right_one_named(tmp_path, written, named, complaint):
    streams = mounts(), odometry(), scans(in_scheme(written))
    said = yard.read(tmp_path, *streams, fusion__labels=named).said
    assert complaint in said and written in said.partition("They would in")[2]
    assert yard.read(tmp_path, *streams, fusion__labels=written).said == ""


def test_a_parked_vehicle_shows_a_wrong_scheme_too(tmp_path):
    read = yard.read(tmp_path, mounts(), odometry(), scans(at=(0.0,)), fusion__labels="carla-0.9.9")
    assert "'building' lies flat" in read.said


def test_labels_that_are_all_the_same_or_change_from_scan_to_scan_are_noticed(tmp_path):
    rng = np.random.default_rng(0)
    same = scans(lambda labels: yard.as_label(labels * 0 + 1))
    assert (
        "all that stands on it are 'road'" in yard.read(tmp_path, mounts(), odometry(), same).said
    )
    instances = scans(lambda labels: yard.as_label(rng.choice([9, 10, 23, 25, 27], 30)[labels]))
    assert "not instances" in yard.read(tmp_path, mounts(), odometry(), instances).said


def test_driving_on_the_sidewalk_with_a_fifth_of_the_labels_wrong_is_no_fault(tmp_path):
    rng = np.random.default_rng(0)

    def fields(labels):
        wrong = rng.random(len(labels)) < 0.2
        labels = np.where(labels == yard.ROAD, yard.SIDEWALK, labels)
        return yard.as_label(np.where(wrong, rng.choice([1, 3, 9, 14], len(labels)), labels))

    assert yard.read(tmp_path, mounts(), odometry(), scans(fields)).said == ""


@pytest.mark.parametrize("name", ["semantickitti", "nuscenes"])
def test_real_drives_raise_no_doubt(data, name):
    recording = Recording(data / name, yard.settings(fusion__labels=name))
    assert len(list(recording.scans())) == len(recording) and recording.warnings == []


def heading_problem(poses):
    checks, (points, labels, _) = Checks(Settings()), yard.sweep(0.0, yard.LIDAR)
    for tick, pose in enumerate(poses):
        checks.add(LabelledScan(points, labels, SCHEME), pose, yard.LIDAR, tick / 10)
    return checks.problems().get("heading", "")


def rear_axle_on_a_circle(radius_m):
    """A pose for each 0.5 m. A negative radius turns right."""
    angles = np.degrees(0.5 * np.arange(60) / radius_m)
    return [yard.frame(yaw=angle) @ yard.frame(y=-radius_m) for angle in angles]


@pytest.mark.parametrize("radius_m", [5, -5, 8])
@pytest.mark.parametrize("ahead_m", [0, 1.45, 2.9])
def test_a_base_frame_ahead_of_the_rear_axle_may_swing_sideways_in_a_turn(radius_m, ahead_m):
    base = yard.frame(x=ahead_m)
    assert heading_problem(axle @ base for axle in rear_axle_on_a_circle(radius_m)) == ""


@pytest.mark.parametrize("radius_m, error_deg", [(1000, 15), (1000, -15), (5, 90), (5, -90)])
def test_a_wrong_heading_is_noticed_on_a_straight_and_in_a_turn(radius_m, error_deg):
    poses = (axle @ yard.frame(yaw=error_deg) for axle in rear_axle_on_a_circle(radius_m))
    assert "degrees off its heading" in heading_problem(poses)
