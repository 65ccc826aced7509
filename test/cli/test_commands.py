import json
import math
from collections import Counter, defaultdict

import numpy as np
import pytest
import yaml
from PIL import Image

from irl_nav import Pose, load_model, load_scheme
from irl_nav.evaluation import figures
from irl_nav.geometry.pose import BODY_FROM_OPTICAL, apply, invert
from irl_nav.io import kitti
from support.command import run
from support.scenes import CLASSES, drive_messages, street, write_bag


def label_at(folder, x, y):
    with np.load(folder / "map.npz") as saved:
        column, row = np.floor((np.array([x, y]) - saved["origin"]) / saved["resolution"]).astype(
            int
        )
        return [*saved["classes"], None][saved["labels"][row, column]]


def test_record_inspect_train_and_evaluate(tmp_path, capsys):
    (tmp_path / "routes.json").write_text(
        json.dumps(
            {
                "routes": [
                    {"start": [14, -2, 0], "goal": [24, -2, 0], "expert": [[14, -2], [24, -2]]}
                ]
            }
        )
    )
    routes, model = ("--routes", tmp_path / "routes.json"), tmp_path / "m.safetensors"
    assert (
        run("record", *routes, "--out", tmp_path / "raw", "--raw", "--storage", "sqlite3") is None
    )
    assert run("record", *routes, "--out", tmp_path / "labelled") is None
    assert "exists already" in run("record", *routes, "--out", tmp_path / "raw")
    for kind in ("raw", "labelled"):
        assert (
            run("map", tmp_path / kind / "demo_town_000", "--out", tmp_path / f"{kind}_map") is None
        )
    raw, labelled = (
        np.load(tmp_path / f"{kind}_map/map.npz")["evidence"] for kind in ("raw", "labelled")
    )
    # The level ring lies on the border of two pixel rows, so rounding picks a few of its labels.
    assert raw.sum(axis=-1) == pytest.approx(labelled.sum(axis=-1), abs=1e-4)
    assert np.abs(raw - labelled).sum() < 1e-4 * raw.sum()
    capsys.readouterr()
    assert run("inspect", tmp_path / "raw/demo_town_000", "--json") is None
    report = json.loads(capsys.readouterr().out)
    assert (
        report["trainable"]
        and report["messages"] == 16 * report["topics"]["/carla/ego_vehicle/lidar"]
    )
    assert (
        run("train", tmp_path / "raw", tmp_path / "labelled", "--out", model, "--max-steps", 2)
        is None
    )
    assert "exists already" in run("train", tmp_path / "raw", "--out", model)
    resuming = "--out", model, "--max-steps", 3, "--resume"
    assert "other demonstrations" in run("train", tmp_path / "raw", *resuming)
    assert run("train", tmp_path / "raw", tmp_path / "labelled", *resuming) is None
    assert load_model(model).provenance["steps"] == 3 and model.with_suffix(".png").is_file()
    capsys.readouterr()
    assert (
        run("eval", "town", *routes, "--runs", tmp_path / "runs.json", "--pictures", tmp_path)
        is None
    )
    assert run("eval", "bags", tmp_path / "labelled") is None
    driving, controls = map(json.loads, capsys.readouterr().out.splitlines())
    assert driving["tsr"][0] == 100 and controls["vehicle"]["acc"][0] > 50
    assert (
        math.dist(
            json.loads((tmp_path / "runs.json").read_text())["runs"][0]["poses"][-1][:2], (24, -2)
        )
        < 1
    )


def test_minigrid_from_maps_to_figures(tmp_path, capsys):
    maps = tmp_path / "maps.npz"
    assert run("minigrid", "--count", 30, "--seed", 99, "--out", maps) is None
    assert (
        run(
            "train",
            maps,
            "--config",
            "minigrid",
            "--max-steps",
            1,
            "--out",
            tmp_path / "m.safetensors",
        )
        is None
    )
    capsys.readouterr()
    assert (
        run("eval", "minigrid", "--maps", maps, "--runs", tmp_path / "runs.json", "--jobs", 1)
        is None
    )
    scores, runs = (
        json.loads(capsys.readouterr().out),
        json.loads((tmp_path / "runs.json").read_text())["runs"],
    )
    assert scores["tsr"][0] >= 85 and scores["acc"][0] > 80
    assert [entry["cells"][0] for entry in runs] == np.load(maps)["starts"].tolist()
    assert run("figures", "--maps", maps, "--out", tmp_path / "figures") is None
    assert {path.name for path in (tmp_path / "figures").glob("[!.]*")} == set(figures.FILES)


def test_map_and_plan_on_a_bag(tmp_path):
    assert (
        run(
            "map",
            write_bag(tmp_path / "bag", drive_messages(range(40), origin=(-700_000, 10))),
            "--out",
            tmp_path,
        )
        is None
    )
    assert [label_at(tmp_path, -699_990, y) for y in (10, 14, 2)] == ["road", "sidewalk", None]
    nav2, greys = (
        yaml.safe_load((tmp_path / "map.yaml").read_text()),
        np.array(Image.open(tmp_path / "map.pgm")),
    )
    cells = (np.array([(-699_990, y) for y in (10, 14, 2)]) - nav2["origin"][:2]) // nav2[
        "resolution"
    ]
    assert [greys[-1 - int(row), int(column)] for column, row in cells] == [254, 0, 205]
    assert run("plan", tmp_path, "--start", -700_000, 8.5, "--goal", -699_965, 8.5) is None
    poses = np.array(json.loads((tmp_path / "path.json").read_text())["poses"])
    assert {label_at(tmp_path, x, y) for x, y, _ in poses} == {"road"} and poses[-1, 0] == -699_965
    assert "goal (-699965, 90) lies outside" in run(
        "plan", tmp_path, "--start", -700_000, 9, "--goal", -699_965, 90
    )
    assert "no path" in run("plan", tmp_path, "--start", -700_000, 9, "--goal", -699_980, 14.5)


def test_a_kitti_sequence_with_camera_poses(tmp_path):
    scan, camera_from_lidar = street(), invert(BODY_FROM_OPTICAL)
    for folder in ("velodyne", "labels"):
        (tmp_path / folder).mkdir()
    for index in range(2):
        np.pad(scan.points, ((0, 0), (0, 1))).tofile(tmp_path / f"velodyne/{index:06}.bin")
        (np.where(scan.labels == 1, 40, 48) | 3 << 16).astype("<u4").tofile(
            tmp_path / f"labels/{index:06}.label"
        )
    poses = [
        camera_from_lidar @ Pose(100 + 20 * i, 50).matrix() @ invert(camera_from_lidar)
        for i in range(3)
    ]
    np.savetxt(tmp_path / "poses.txt", [pose[:3].ravel() for pose in poses])
    (tmp_path / "calib.txt").write_text("Tr: " + " ".join(map(str, camera_from_lidar[:3].ravel())))
    assert "--labels" in run("map", tmp_path, "--out", tmp_path)
    assert "not in the scheme" in run("map", tmp_path, "--labels", "nuscenes", "--out", tmp_path)
    assert run("map", tmp_path, "--labels", "semantickitti", "--out", tmp_path) is None
    assert [label_at(tmp_path, *xy) for xy in ((25, 0), (25, 4), (10, 0))] == [
        "road",
        "sidewalk",
        None,
    ]
    (tmp_path / "labels/000001.label").write_bytes(b"1234")
    assert "do not hold the same points" in run(
        "map", tmp_path, "--labels", "semantickitti", "--out", tmp_path
    )


@pytest.mark.parametrize("name", ["semantickitti", "nuscenes"])
def test_maps_of_real_scans_agree_with_the_points_majority(data, tmp_path, name):
    assert run("map", data / name, "--labels", name, "--out", tmp_path) is None
    sequence, scheme, votes = (
        kitti.find_sequence(data / name),
        load_scheme(name),
        defaultdict(Counter),
    )
    for file, pose in zip(
        sorted(sequence.glob("velodyne/*")), kitti.read_poses(sequence), strict=False
    ):
        scan = kitti.read_scan(file, scheme)
        near, classes = (
            np.hypot(*scan.points[:, :2].T) < 30,
            scheme.class_table(CLASSES)[scan.labels],
        )
        cells = (apply(pose, scan.points)[:, :2] // 0.5).astype(int)
        for cell, k in zip(
            cells[near & (classes >= 0)].tolist(),
            classes[near & (classes >= 0)].tolist(),
            strict=True,
        ):
            votes[tuple(cell)][k] += 1
    saved = dict(np.load(tmp_path / "map.npz"))
    column, row = np.round(saved["origin"] / 0.5).astype(int)
    majority = {
        cell: tally.most_common(1)[0][0] for cell, tally in votes.items() if tally.total() >= 10
    }
    agrees = [
        saved["labels"][y - row, x - column] == k
        for (x, y), k in majority.items()
        if CLASSES[k] in ("road", "sidewalk")
    ]
    print(f"{name}: {np.mean(agrees):.1%} of {len(agrees)} cells agree")
    assert len(agrees) > 1000 and np.mean(agrees) >= 0.9
    if name == "nuscenes":
        assert run("plan", tmp_path, "--start", 0, 0, "--goal", -0.6, 155) is None
        poses = json.loads((tmp_path / "path.json").read_text())["poses"]
        under = [label_at(tmp_path, x, y) for x, y, _ in poses]
        # Passing cars leave their label on the road, and so does a low branch.
        assert set(under) <= {"road", "vehicle", "vegetation", None}
        assert under.count("vegetation") < 0.01 * len(under)


@pytest.mark.parametrize(
    "arguments, complaint",
    [
        ("demo --model gone.safetensors", "no such model file"),
        ("demo --route 99", "there is no route 99"),
        ("demo --town junk.txt --routes junk.txt", "not an OpenDRIVE road network"),
        ("eval town --town junk.txt", "not an OpenDRIVE|needs its own --routes"),
        ("eval town --motion car", "planning.motion"),
        ("eval town --routes junk.txt", "expected keys and values"),
        ("eval minigrid --maps junk.txt", "not a file of minigrid maps"),
        ("train . --out m.safetensors", "found no bag"),
        ("train . --out m.safetensors --resume", "nothing to resume"),
        ("train . --out m.safetensors --set training.sed=1", "Did you mean 'training.seed'"),
        ("routes --length 1e12 --out r.json", "--length is 1e+12; the limit is 100,000"),
        ("routes --count 1 --length 100001 --out r.json", "the limit is 100,000"),
        ("routes --count 201 --length 100000 --out r.json", "the limit is 20,000,000"),
        ("train . --out m.png", "the curves go to that name"),
        ("routes --count 1000000000 --out r.json", "the limit is"),
        ("minigrid --count 1000000000 --size 512 --out m.npz", "the limit is 1,000,000"),
        ("minigrid --count 100000 --size 512 --out m.npz", "the limit is 500,000,000"),
        ("inspect . --set fusion.labels=" + "[" * 2000, "nested more than 32 deep"),
        ("inspect gone", "no such file"),
        ("plan . --start 0 0 --goal 1 1", "no such map"),
        ("plan junk.txt --start 0 0 --goal 1 1", "damaged"),
    ],
    ids=lambda value: value[:50],
)
def test_bad_input_gives_one_line_that_names_the_cause(tmp_path, monkeypatch, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "junk.txt").write_text("junk")
    message = run(*arguments.split())
    assert any(words in message for words in complaint.split("|")) and "\n" not in message


def test_a_map_past_the_limit_is_refused(tmp_path):
    entries = [
        *drive_messages(range(10)),
        *drive_messages(range(10), (9000, 9000), [200 + i / 10 for i in range(10)]),
    ]
    assert "the limit is" in run("map", write_bag(tmp_path / "bag", entries), "--out", tmp_path)


def test_a_map_of_two_decks_is_of_the_first(tmp_path, caplog):
    def laps():
        for topic, time_s, message in drive_messages(8 - 8 * np.cos(np.arange(150) * np.pi / 50)):
            if topic == "/odom":
                message.pose.pose.position.z = np.interp(time_s, (5, 10), (0, 3))
            yield topic, time_s, message

    assert run("map", write_bag(tmp_path / "bag", laps()), "--out", tmp_path / "map") is None
    assert "passes over itself" in caplog.text
