"""Training as people run it: what is held out, what is resumed, and what scripts pass."""

import logging
import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch

import irl_nav
from irl_nav import Demonstration, IrlNavError, Pose, Settings, load_demonstrations, load_model
from irl_nav.io.bags.bag_writer import BagWriter
from irl_nav.learning.hold_out import choose_held_out, count_seen
from support.command import run
from support.scenes import drive_messages, observation, write_bag

BRIEF = ("training.batch_size=1", "training.validation_samples=2", "architecture.width=4")
ONE_STEP = {"training.max_steps": 1, "training.batch_size": 1}


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    caplog.set_level(logging.INFO)
    for number in range(3):
        write_bag(tmp_path / f"bags/drive_{number}", drive_messages(origin=(100.0 * number, 0)))


def train(*words, out="m.safetensors", brief=BRIEF):
    return run("train", *words, "--out", out, *(f"--set={setting}" for setting in brief))


def test_a_bare_resume_is_the_same_run():
    mirrored = "--set=training.mirror=true"
    assert train("bags", "--max-steps=1", mirrored) is None
    shutil.copy("m.safetensors", "whole.safetensors")
    assert train("bags", "--max-steps=3", "--resume", mirrored, out="whole.safetensors") is None
    assert train("bags", "--max-steps=3", "--resume", brief=()) is None
    states = (load_model(f"{name}.safetensors").state_dict() for name in ("m", "whole"))
    torch.testing.assert_close(*states, rtol=0, atol=0)


@pytest.mark.parametrize(
    "words, cause",
    [
        (["bags/drive_0", "--set=training.mirror=false"], "training.mirror = True"),
        (["bags/drive_0", "--seed=4"], "training.seed"),
        (["bags/drive_0", "--set=vehicle.width_m=1"], "vehicle.width_m"),
        (["bags/drive_1"], "other demonstrations"),
        (["bags/drive_0", "--validation=bags/drive_2"], "other validation drives"),
    ],
)
def test_another_run_is_not_resumed(tmp_path, words, cause):
    assert train("bags/drive_0", "--max-steps=1", "--set=training.mirror=true") is None
    before = (tmp_path / "m.safetensors").read_bytes()
    assert cause in (refusal := train(*words, "--max-steps=2", "--resume")) and "--init" in refusal
    assert (tmp_path / "m.safetensors").read_bytes() == before


def test_a_run_resumes_after_the_weights_that_it_began_from_are_gone(tmp_path):
    assert train("bags", "--max-steps=1", out="first.safetensors") is None
    assert train("bags", "--max-steps=1", "--init=first.safetensors") is None
    (tmp_path / "first.safetensors").unlink()
    assert train("bags", "--max-steps=2", "--resume") is None


def test_neither_a_validation_bag_nor_its_copy_is_trained_on(caplog):
    shutil.copytree("bags/drive_2", "bags/backup")
    assert train("bags", "--validation=bags/drive_2", "--max-steps=1") is None
    assert load_model("m.safetensors").provenance["episodes"] == 2
    assert "drive_2 is for validation" in caplog.text and "1 episode(s) are copies" in caplog.text


def along_posts(x_m, lane_m=0.0, town=0):
    posts = np.random.default_rng([town, x_m]).uniform((x_m, -9, 1), (x_m + 40, 9, 2), (30, 3))
    looks = [observation(posts, "pole", Pose(x_m + step, lane_m)) for step in range(40)]
    return Demonstration.from_observations(looks, 0.5)


def test_a_place_is_known_by_what_stands_there():
    trained = [along_posts(0), along_posts(40)]
    assert count_seen([along_posts(0, lane_m=3.5)], trained) == 1
    assert count_seen([along_posts(80), along_posts(0, town=1)], trained) == 0
    laps = [along_posts(400 if index == 4 else 0, index / 10) for index in range(10)]
    assert choose_held_out(laps) == [4]


def test_figures_from_a_place_that_was_trained_on_say_so(tmp_path, capsys):
    write_bag(tmp_path / "again", drive_messages(origin=(0.0, 0.3)))
    assert train("bags", "--validation=again", "--max-steps=1") is None
    assert "1 of the 1 held-out episodes are in the same places" in capsys.readouterr().out


@pytest.mark.parametrize("step_m, kept", [(8.5, True), (18.0, False)])
def test_slow_scans_at_speed_are_used_or_their_loss_is_told(tmp_path, caplog, step_m, kept):
    xs = np.cumsum([*np.linspace(4, step_m, 16), *[step_m] * 16])
    bag = write_bag(tmp_path / "slow", drive_messages(xs, stamps=list(100.0 + np.arange(32))))
    reach_m = max(each.path[-1, 0] + each.origin[0] for each in load_demonstrations(bag))
    assert (reach_m == xs[-1]) == kept and ("too far apart" in caplog.text) != kept


def test_a_script_may_pass_one_path_and_slice_and_gets_the_schemes():
    episodes = load_demonstrations("bags")
    assert (len(episodes), len(episodes[::2]), len(episodes[:1] + episodes[2:])) == (3, 2, 2)
    model = irl_nav.train(list(episodes[1:]), Settings().changed(ONE_STEP))
    assert model.provenance["label_schemes"] == ["carla-0.9.14"]


@pytest.mark.parametrize(
    "key, value", [("classes", ["free", "sidewalk", "road"]), ("max_range_m", 9)]
)
def test_episodes_loaded_for_another_architecture_are_refused(key, value):
    with pytest.raises(IrlNavError, match=f"loaded with architecture.{key}"):
        irl_nav.train(
            load_demonstrations("bags"), Settings().changed({f"architecture.{key}": value})
        )


def test_what_the_vehicle_cannot_drive_is_refused_or_told(caplog):
    episode, settings = along_posts(0), Settings().changed(ONE_STEP)
    with pytest.raises(IrlNavError, match="moves backward for 39"):
        irl_nav.train([replace(episode, poses=episode.poses + np.array([0, 0, np.pi]))], settings)
    corner = [Pose(x, 0) for x in range(20)] + [Pose(19, y, np.pi / 2) for y in range(1, 20)]
    looks = [observation([(0, 0, 0)], pose=pose) for pose in corner]
    irl_nav.train([Demonstration.from_observations(looks, 0.5)], settings)
    assert "1 corner(s) of the demonstrations are tighter than vehicle.min_turn" in caplog.text


def test_a_recording_brings_its_topics_and_its_vehicle_to_training(tmp_path):
    own = {"topics.odometry": "/odom", "topics.lidar": "/points", "vehicle.width_m": 1.2}
    with BagWriter(tmp_path / "own", settings=own) as bag:
        for entry in drive_messages():
            bag.write(*entry)
    assert train("own", "--max-steps=1", "--set=topics.odometry=/of/another/vehicle") is None
    provenance = load_model("m.safetensors").provenance
    assert provenance["recorded_with"] == own and provenance["settings"]["vehicle.width_m"] == 1.2
    assert load_model("m.safetensors").spec.resolution_m == 0.45  # as follows from that width


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    assert "XDG_CACHE_HOME" in train("bags", "--cache=file/cache")
