"""Split ROS 1 bags, and sequences of files."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags.convert import convert

from irl_nav import IrlNavError, load_model
from irl_nav.geometry.pose import invert, quaternion
from irl_nav.io.pose_files import read_calibration, read_pose_file, read_times
from irl_nav.io.recordings import find_recordings
from support import yard
from support.command import run
from support.scenes import write_bag
from support.yard import LIDAR, TIMES, frame, mounts, odometry, scans, slalom

LABELS = ("--labels", "carla-0.9.14")


def write_ros1(file, entries):
    file.parent.mkdir(exist_ok=True)
    source = write_bag(file.parent.parent / f"ros2_{file.stem}", entries)
    convert([source], file, "sqlite3", 8, None, "file", None, None, (), (), (), ())
    return file


def thirds():
    entries = yard.in_order(mounts(), odometry(), scans())
    return entries[:35], entries[35:70], entries[70:]


@pytest.mark.parametrize("name", ["run_2021-03-04-10-00-0{0}_{0}.bag", "run_{0}.bag"])
def test_the_parts_of_a_ros_1_bag_are_one_drive(tmp_path, name):
    parts = [write_ros1(tmp_path / "bags" / name.format(i), p) for i, p in enumerate(thirds())]
    assert find_recordings([tmp_path / "bags"]) == find_recordings(parts[::-1]) == [tuple(parts)]
    whole, last = yard.Read(tmp_path / "bags"), yard.Read(parts[2])
    assert whole.is_true() and len(whole.scans) == 30 and whole.said == ""
    assert last.is_true() and 5 < len(last.scans) < 12


def test_numbered_drives_stay_apart_and_poses_recorded_beside_a_drive_join_it(tmp_path):
    whole = yard.in_order(mounts(), odometry(), scans())
    drives = [write_ros1(tmp_path / "a" / f"run_{i}.bag", whole) for i in (0, 1)]
    assert find_recordings([tmp_path / "a"]) == [(drive,) for drive in drives]
    write_ros1(tmp_path / "b/lidar.bag", yard.in_order(mounts(), scans()))
    write_ros1(tmp_path / "b/ground_truth.bag", yard.in_order(odometry()))
    assert yard.Read(tmp_path / "b").is_true()


FIRST = slalom(0) @ LIDAR
POSES = [slalom(t) @ LIDAR for t in TIMES]


def lines_of(poses, between=" ", before=lambda index: []):
    rows = ([*before(i), *pose[:3].ravel()] for i, pose in enumerate(poses))
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def write_sequence(path, folders=("velodyne", "labels"), name="{:06}", poses=POSES):
    for folder in folders:
        (path / folder).mkdir(parents=True)
    for index, t in enumerate(TIMES):
        points, labels, _ = yard.sweep(t)
        stem = name(index) if callable(name) else name.format(index)
        np.pad(points, ((0, 0), (0, 1))).astype("<f4").tofile(path / folders[0] / f"{stem}.bin")
        labels.astype("<u4").tofile(path / folders[1] / f"{stem}.label")
    (path / "poses.txt").write_text(lines_of(poses))
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"folders": ("os1_cloud_node_kitti_bin", "os1_cloud_node_semantickitti_label_id")},
        {"folders": ("scans", "predictions"), "name": "{}"},
        {"name": lambda index: index + 1},
        {"name": lambda index: f"{1581624652 + index / 10:.3f}"},
    ],
    ids=["rellis", "unpadded", "from one", "by time"],
)
def test_sequences_under_other_names_read_the_same(tmp_path, options):
    read = yard.Read(write_sequence(tmp_path, **options), FIRST)
    assert read.is_true() and len(read.scans) == 30 and read.said == ""


def test_of_two_lidars_in_a_sequence_the_choice_is_the_users(tmp_path):
    write_sequence(tmp_path, ("left_bin", "left_label"))
    write_sequence(tmp_path, ("right_bin", "right_label"))
    with pytest.raises(IrlNavError, match=r"left_bin or right_bin.*topics\.lidar"):
        yard.Read(tmp_path)
    assert yard.Read(tmp_path, topics__lidar="right_bin").choices["labels"] == "right_label/"


def test_a_sequence_has_times_gaps_and_jumps_too(tmp_path):
    write_sequence(tmp_path, poses=[frame(y=3 * (i >= 20)) @ p for i, p in enumerate(POSES)])
    assert yard.Read(tmp_path, fusion__sequence_period_s=0.2).scans[5].stamp_s == 1.0
    (tmp_path / "times.txt").write_text("".join(f"{7 + t:e}\n" for t in TIMES))
    (tmp_path / "labels/000003.label").unlink()
    read = yard.Read(tmp_path)
    assert [posed.stamp_s for posed in read.scans if posed.jumped] == [9.0]
    assert "left out 1 of 30 scans, such as 000003.bin" in read.said


def test_camera_poses_without_their_calibration_are_noticed(tmp_path):
    optical = yard.BODY_FROM_OPTICAL
    write_sequence(tmp_path, poses=[invert(optical) @ pose @ optical for pose in POSES])
    assert "scans disagree" in yard.Read(tmp_path).said


def test_inspect_and_train_take_sequences_and_the_model_records_the_scheme(tmp_path, capsys):
    for name in ("00", "01"):
        write_sequence(tmp_path / "sequences" / name)
    picture, model = tmp_path / "look.png", tmp_path / "m.safetensors"
    assert run("inspect", tmp_path / "sequences/00", *LABELS, "--json", "--out", picture) is None
    report = json.loads(capsys.readouterr().out)
    assert (report["scans"], report["episodes"], report["warnings"]) == (30, 1, [])
    assert report["agreement"] > 0.7 and picture.stat().st_size > 10_000
    assert run("train", tmp_path, *LABELS, "--max-steps", 0, "--out", model) is None
    provenance = load_model(model).provenance
    assert provenance["episodes"] == 1  # the other is a copy
    assert provenance["label_schemes"] == ["carla-0.9.14"]


TUM = "".join(
    " ".join(map(str, (100 + t, *pose[:3, 3], *quaternion(pose)))) + "\n"
    for t, pose in zip(TIMES, POSES, strict=True)
)
SAVED = {
    "commas": lines_of(POSES, ",").encode(),
    "commas and blanks": lines_of(POSES, ", ").encode(),
    "tabs, utf-16": lines_of(POSES, "\t").encode("utf-16"),
    "decimal commas": lines_of(POSES, ";").replace(".", ",").encode("utf-8-sig"),
    "windows": lines_of(POSES).replace("\n", " \r\n").encode(),
    "empty rows": ("\n" + lines_of(POSES, ",").replace("\n", "\n,,,\n\n")).encode(),
    "headed": ("# drive 7\nr11 r12 r13 x\n" + lines_of(POSES)).encode(),
    "four rows": lines_of(POSES).replace("\n", " 0 0 0 1\n").encode(),
    "numbered": lines_of(POSES, before=lambda index: [index]).encode(),
    "tum": TUM.encode(),
}


@pytest.mark.parametrize("name", SAVED)
def test_poses_read_the_same_however_they_were_saved(tmp_path, name):
    (tmp_path / "poses.txt").write_bytes(SAVED[name])
    poses, _ = read_pose_file(tmp_path / "poses.txt")
    assert list(poses) == list(range(30)) and np.allclose(list(poses.values()), POSES)


@pytest.mark.parametrize(
    "text, complaint",
    [
        (lines_of(POSES)[:-40], "line 30: expected the 12 numbers"),
        (lines_of(POSES[:2]) + "oops\n", "line 3 is not all numbers"),
        ("l.0" + lines_of(POSES)[5:], "line 1 is not all numbers"),
        (lines_of([POSES[0], 2 * POSES[1]]), "line 2: the matrix is not a rigid"),
        (lines_of([POSES[0] @ np.diag([1, -1, 1, 1])]), "not a rigid"),
        ("", "holds no poses"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_pose_file_is_refused_with_its_line(tmp_path, text, complaint):
    (tmp_path / "poses.txt").write_text(text)
    with pytest.raises(IrlNavError, match=complaint):
        read_pose_file(tmp_path / "poses.txt")


@pytest.mark.parametrize(
    "text",
    [
        "5.0\n5.25\n",
        "5.0\r\n\r\n5.25",
        "5000\n5250\n",
        "1970-01-01 00:00:05.0\n1970-01-01 00:00:05.25",
    ],
)
def test_times_in_any_form_are_seconds(tmp_path, text):
    (tmp_path / "times.txt").write_text(text)
    assert read_times(tmp_path / "times.txt").tolist() == [5.0, 5.25]


PIECES = ["0", "1", "-1.5", "1e400", "nan", "x", " ", " ", ",", ";", "\n", "#", "Tr:", "1 0 0 0 "]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=30).map("".join), min_size=10))
def test_any_text_gives_finite_numbers_or_a_refusal(tmp_path_factory, texts):
    file = tmp_path_factory.getbasetemp() / "fuzzed.txt"
    for text in texts:
        file.write_text(text)
        for read in (read_times, read_calibration, lambda f: list(read_pose_file(f)[0].values())):
            with suppress(IrlNavError):
                assert np.isfinite(read(file)).all()
