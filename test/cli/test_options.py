import re

import numpy as np
import pytest
import typer

from irl_nav import IrlNavError, load_model
from irl_nav.cli.main import app
from irl_nav.files import CONFIG_DIR, SHIPPED_MODEL
from irl_nav.sim.minigrid import load_worlds
from support import yard
from support.command import run
from support.scenes import SCHEME, write_bag

SOURCE = CONFIG_DIR.parent


@pytest.mark.parametrize("name", ["inspect", "map", "train", "eval bags"])
def test_each_option_that_a_reader_advises_exists_on_each_command_that_reads(name):
    files = [*(SOURCE / "io").rglob("*.py"), *(SOURCE / "perception").rglob("*.py")]
    writers = "saved_map.py", "outputs.py"
    texts = (re.sub(r"`[^`]*`", "", f.read_text()) for f in files if f.name not in writers)
    advised = {option for text in texts for option in re.findall(r"--[a-z][a-z-]+", text)}
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    assert {"--labels", "--set"} <= advised <= {o for p in command.params for o in p.opts}


def test_the_map_honours_the_architecture_and_reports_what_it_does_not(tmp_path, caplog):
    command = "map", write_bag(tmp_path / "bag"), "--out", tmp_path
    fine = "--set", "architecture.resolution_m=0.25"
    assert run(*command, *fine, "--set", "safety.obstacle_height_m=1") is None
    assert np.load(tmp_path / "map.npz")["resolution"] == 0.25 and caplog.text == ""
    (tmp_path / "mine.safetensors").write_bytes(SHIPPED_MODEL.read_bytes())
    unused = "--model", tmp_path / "mine.safetensors", "--set", "training.seed=3"
    assert run(*command, *fine, *unused) is None
    assert np.load(tmp_path / "map.npz")["resolution"] == 0.5
    assert "architecture.resolution_m has no effect: mine.safetensors has 0.5" in caplog.text
    assert "--set training.seed has no effect on this command" in caplog.text


def test_own_classes_go_from_a_bag_to_a_plan(tmp_path, capsys):
    names = {"road": "gravel", "sidewalk": "long grass", "building": "barn", "pole": "post"}
    labels = {SCHEME.id_of(ours): {"name": own} for ours, own in names.items()}
    (tmp_path / "farm.yaml").write_text(f"labels: {labels}")
    (tmp_path / "own.yaml").write_text(
        f"architecture.classes: {['free', *names.values()]}\nfusion.labels: farm.yaml"
    )
    bag = write_bag(tmp_path / "bag", yard.in_order(yard.mounts(), yard.odometry(), yard.scans()))
    own, model = ("--config", tmp_path / "own.yaml"), tmp_path / "m.safetensors"
    assert run("inspect", bag, *own, "--out", tmp_path) is None
    said = capsys.readouterr().out
    assert "scheme: farm" in said and "1 episode" in said and (tmp_path / "bag.png").is_file()
    assert run("train", bag, *own, "--max-steps", 1, "--out", model) is None
    assert load_model(model).driven == ("gravel",)
    assert run("eval", "bags", bag, *own, "--model", model, "--stride", 10) is None
    assert run("map", bag, *own, "--out", tmp_path) is None
    saved = np.load(tmp_path / "map.npz")
    assert set(saved["classes"][saved["labels"][saved["labels"] >= 0]]) == set(names.values())
    assert run("plan", tmp_path, "--model", model, "--start", 0, 0, "--goal", 15, 0) is None


def test_a_walled_in_minigrid_goal_is_named(tmp_path):
    tiles = np.pad(np.zeros((4, 4), np.uint8), 1, constant_values=1)
    tiles[3] = 1
    np.savez(tmp_path / "m.npz", maps=[tiles] * 2, starts=[(1, 1)] * 2, goals=[(2, 2), (4, 4)])
    with pytest.raises(IrlNavError, match=r"m\.npz: in map 1, walls cut the goal \(4, 4\) off"):
        load_worlds(tmp_path / "m.npz")
