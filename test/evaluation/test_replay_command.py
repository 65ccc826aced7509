import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from irl_nav import LabelledScan, Pose
from irl_nav.io import messages
from irl_nav.io.messages import clouds
from irl_nav.io.messages.typestore import make
from support.command import run
from support.scenes import MOUNT, ROAD, SCHEME, drive_messages, header, street, write_bag


def replayed(out, *arguments):
    assert run("replay", *arguments, "--out", out) is None
    return json.loads((out / "replay.json").read_text())


def test_the_experts_own_drive_has_no_place_of_disagreement(bags, tmp_path):
    report = replayed(tmp_path, bags / "drive_0", "--set", "following.max_lateral_mps2=1.3")
    assert (report["stops_percent"], report["places"]) == (0, []) and report["apart_m"] < 0.5
    assert Image.open(tmp_path / "replay.gif").n_frames > report["scans"] > 20


def test_a_wall_that_the_person_drove_through_is_a_stop_with_a_cause_and_a_picture(tmp_path):
    def drive():
        yield "/tf_static", 0.0, messages.write_tf(make, header(0, "base_link"), "lidar", MOUNT)
        y, z = np.mgrid[-6:6:0.2, -1.6:-0.5:0.3].reshape(2, -1)
        for index in range(45):
            scan, wall = street(), np.column_stack([np.full(len(y), 20.0 - index), y, z])
            wall = wall[: len(wall) * (12 < index < 20)].astype(np.float32)
            labels = np.append(scan.labels, np.full(len(wall), ROAD, np.uint16))
            scan, stamp = LabelledScan(np.vstack([scan.points, wall]), labels, SCHEME), index / 5
            yield "/points", stamp, clouds.write_labelled(make, header(stamp), scan)
            yield (
                "/odom",
                stamp,
                messages.write_odometry(make, header(stamp, "map"), "base_link", Pose(index, -1.5)),
            )

    report = replayed(tmp_path / "out", write_bag(tmp_path / "bag", drive()))
    stop = next(place for place in report["places"] if place["kind"] == "stop")
    assert (
        12 < stop["x"] < 20 and stop["cause"].startswith("blocked") and report["stops_percent"] > 5
    )
    assert (tmp_path / "out" / stop["picture"]).is_file()
    assert stop["cause"] in (tmp_path / "out/report.md").read_text()


def test_a_drive_that_is_too_short_is_refused(tmp_path):
    bag = write_bag(tmp_path / "bag", drive_messages(xs=range(8)))
    assert "nothing to compare" in run("replay", bag, "--out", tmp_path / "out")


def test_the_figures_agree_with_the_independent_scorer(data, tmp_path):
    scorer = Path(os.environ.get("IRL_NAV_SCORER", "")).parent / "score_replay.py"
    if not scorer.is_file():
        pytest.skip("set IRL_NAV_SCORER to an independent scorer, with score_replay.py beside it")
    # A sequence is read in its first scan's frame. The grid's angle to the street moves a plan by
    # a part of a cell, so the scorer gets the poses in that frame too.
    drive = tmp_path / "drive"
    drive.mkdir()
    for folder in ("velodyne", "labels"):
        (drive / folder).symlink_to(data / "nuscenes" / folder)
    rows = np.loadtxt(data / "nuscenes/poses.txt")
    poses = np.array([np.r_[row, 0, 0, 0, 1].reshape(4, 4) for row in rows])
    np.savetxt(drive / "poses.txt", (np.linalg.inv(poses[0]) @ poses)[:, :3].reshape(-1, 12))
    theirs = json.loads(subprocess.check_output([sys.executable, scorer, drive]).splitlines()[-1])
    zoe = {"length_m": 4.1, "width_m": 1.73, "centre_x_m": 0.4}
    settings = [word for key, value in zoe.items() for word in ("--set", f"vehicle.{key}={value}")]
    settings += ["--set", "fusion.sequence_period_s=0.5"]
    ours = replayed(tmp_path, data / "nuscenes", "--labels", "nuscenes", "--mirror", *settings)
    assert ours["scans"] == theirs["scans"] and theirs["crates_hit"][0] == 0
    assert ours["stops_percent"] == pytest.approx(theirs["stops_percent"], abs=3)
    for key in ("apart_m", "straight_line_m"):
        assert ours[key] == pytest.approx(theirs[key], abs=0.1)
