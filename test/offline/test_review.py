"""A drive with a known slip, a known spell on the wrong side and a known crash."""

import json
import math
import shutil

import pytest
from PIL import Image

from irl_nav import IrlNavError, Pose, Settings, load_demonstrations
from irl_nav.files import DEMO_TOWN
from irl_nav.io.trims import read_trims, trim_file
from irl_nav.sim.actors import Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.record import DriveWriter
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator
from support.command import inspect_bag, run

LANE_Y, SPEED_MPS = -1.875, 5.0


def record(path, rig, seconds, swerve_m=0.0, car_at_m=None, solid=True, sensor=True):
    """Along the demo town's first street. The swerve to the left lasts from 2 s to 6 s."""
    route = Route(start=(14, LANE_Y, 0), goal=(60, LANE_Y, 0), expert=[(14, LANE_Y), (60, LANE_Y)])
    simulator = Simulator(DEMO_TOWN, route, rig, Settings().vehicle)
    if car_at_m:
        simulator.actors.append(Actor(Material.CAR, Pose(14 + car_at_m, LANE_Y), 4.5, 1.8))
    writer = DriveWriter(path, simulator, Settings())
    with writer.bag:
        for tick in range(round(10 * seconds)):
            share = min(max(3 - abs(tick / 10 - 4), 0) / 1.5, 1)
            ahead_m = min(SPEED_MPS * tick / 10, car_at_m - 4.6 if car_at_m and solid else math.inf)
            simulator.teleport(Pose(14 + ahead_m, LANE_Y + swerve_m * share))
            simulator.touching = sensor and bool(car_at_m) and 0 <= ahead_m - car_at_m + 4.61 < 0.5
            writer.write(writer.sense())
    return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory, rig, bags):
    folder = shutil.copytree(bags, tmp_path_factory.mktemp("review") / "bags")
    record(folder / "slip", rig, 8, swerve_m=-1.9)
    record(folder / "wrong", rig, 8, swerve_m=3.75)
    record(folder / "crash", rig, 9, car_at_m=44.6)
    return folder


def test_each_doubt_of_a_folder_is_listed_with_its_time_and_pictured(folder, tmp_path, capsys):
    assert run("inspect", folder, "--json", "--out", tmp_path) is None
    reports = json.loads(capsys.readouterr().out)["recordings"]
    doubts = {r["path"].rpartition("/")[2]: r["doubts"] for r in reports}
    assert doubts["drive_0"] == doubts["drive_1"] == []
    (slip,), (wrong,), (crash,) = doubts["slip"], doubts["wrong"], doubts["crash"]
    assert (slip["kind"], slip["detail"]) == ("a wheel off the usual ground", "on sidewalk")
    assert wrong["kind"] == "the wrong side" and crash["kind"] == "a contact"
    for doubt in (slip, wrong):
        assert 0 <= doubt["from_s"] < 3 and 5 < doubt["to_s"] <= 8
    assert crash["from_s"] == pytest.approx(8.0, abs=0.15)
    assert Image.open(tmp_path / "slip.png").height > Image.open(tmp_path / "drive_0.png").height


@pytest.mark.parametrize("solid, sensor", [(True, True), (True, False), (False, False)])
def test_training_leaves_out_what_led_to_a_contact(tmp_path, rig, caplog, solid, sensor):
    bag = record(tmp_path / "bag", rig, 9, car_at_m=44.6, solid=solid, sensor=sensor)
    (episode,) = load_demonstrations(bag)
    assert episode.path[-1, 0] + episode.origin[0] == pytest.approx(14 + 3 * SPEED_MPS, abs=1.5)
    assert "touches something after 8." in caplog.text and "training leaves out" in caplog.text


def test_trims_change_what_is_trained_on_and_never_the_bag(folder, tmp_path):
    bag = shutil.copytree(folder / "slip", tmp_path / "slip")
    before = {file.name: file.read_bytes() for file in bag.iterdir()}

    def spans_m():
        ends = (each.path[[0, -1], 0] + each.origin[0] - 14 for each in load_demonstrations(bag))
        return [tuple(round(float(m) / SPEED_MPS) for m in pair) for pair in ends]

    assert spans_m() == [(0, 8)]
    assert run("trim", bag, "--drop", "2:6") is None and spans_m() == [(0, 2), (6, 8)]
    assert run("trim", bag / "slip.mcap", "--keep", "3:") is None and spans_m() == [(6, 8)]
    assert run("trim", bag, "--drop", "all") is None
    assert "it is dropped, by slip.trim.yaml" in inspect_bag(bag, Settings())["reason"]
    assert run("trim", bag, "--undo") is None and spans_m() == [(0, 8)]
    assert "no span of seconds" in run("trim", bag, "--drop", "6:2")
    assert before == {file.name: file.read_bytes() for file in bag.iterdir()}


def test_a_trim_file_may_be_typed_by_hand(tmp_path):
    file = trim_file(tmp_path / "bag")
    file.write_bytes("drop:\r\n- [010, 20.5]\r\n- [15, 30]\r\n".encode("utf-16"))
    assert read_trims(tmp_path / "bag") == [(10, 30)]
    file.write_text("drop: [[20, 10]]")
    with pytest.raises(IrlNavError, match=r"bag\.trim\.yaml.*no span"):
        read_trims(tmp_path / "bag")
