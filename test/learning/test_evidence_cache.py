import shutil

import numpy as np
import pytest

from irl_nav import IrlNavError, Settings, load_demonstrations
from irl_nav.learning.demonstration import Demonstration
from support.scenes import drive_messages, write_bag

SETTINGS = Settings().changed({"training.episode_length_m": 20})


@pytest.fixture
def load(tmp_path):
    bag = write_bag(tmp_path / "bag", drive_messages(range(60)))
    return lambda settings=SETTINGS: load_demonstrations([bag], settings, tmp_path / "cache")


def contents(episodes):
    return [(episode.path.tolist(), np.array(episode.points).tobytes()) for episode in episodes]


@pytest.mark.parametrize(
    "gone", ["cache", "cache/*/00001", "cache/*/*/steps.npy", "cache/*/*.json"]
)
def test_any_part_of_the_cache_may_go_between_runs_or_in_one(tmp_path, load, gone):
    def delete():
        for path in list(tmp_path.glob(gone)):
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    whole = contents(load())
    delete()
    episodes = load()
    assert len(whole) == 3 and contents(episodes) == whole
    delete()
    assert contents(episodes[1:]) == whole[1:]


def test_the_cache_may_go_again_and_again_while_it_is_written(tmp_path, load, monkeypatch):
    whole, save = contents(load()), Demonstration.save

    def save_and_delete(episode, folder):
        save(episode, folder)
        shutil.rmtree(tmp_path / "cache")

    monkeypatch.setattr(Demonstration, "save", save_and_delete)
    shutil.rmtree(tmp_path / "cache")
    assert contents(load()) == whole


def test_files_that_a_power_cut_left_empty_are_made_again(tmp_path, load):
    whole = contents(load())
    for path in [*tmp_path.glob("cache/*/00002/*"), *tmp_path.glob("cache/*/00002")]:
        path.write_bytes(b"") if path.is_file() else path.touch()
    assert contents(load()) == whole


def test_a_bag_that_has_changed_is_not_passed_off_as_the_one_that_was_read(tmp_path, load):
    episodes = load()
    shutil.rmtree(tmp_path / "cache")
    (write_bag(tmp_path / "other") / "other.mcap").replace(tmp_path / "bag/bag.mcap")
    with pytest.raises(IrlNavError, match="bag has changed since it was read"):
        episodes[0]


def test_the_vehicle_and_the_roles_of_classes_are_part_of_the_key(load):
    lists = [name for name, value in SETTINGS.safety if isinstance(value, tuple)]
    roles = [name for name in lists if name.endswith("_classes")]
    changes = [{"vehicle.width_m": 1.0}, *({f"safety.{name}": ["pole"]} for name in roles)]
    folders = {load(SETTINGS.changed(change)).folders[0] for change in [{}, *changes]}
    assert roles and len(folders) == 1 + len(changes)
