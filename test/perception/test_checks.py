"""Labels that make no sense. Wrong frames and clocks are in test/io."""

import numpy as np
import pytest

from irl_nav import load_scheme
from irl_nav.io.recordings import Recording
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
