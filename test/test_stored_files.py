"""Files that a release wrote must open, whole, in every later one."""

import json
from pathlib import Path

import numpy as np
import pytest

from irl_nav import Navigator, load_demonstrations, load_model, load_scheme, load_settings
from irl_nav.geometry.grid import Box
from irl_nav.io.saved_map import load_map, save_map
from irl_nav.learning.trainer import Trainer
from irl_nav.model.file import shipped_scorer
from irl_nav.safety.hazards import Hazard
from support.scenes import CLASSES

VERSION_1 = Path(__file__).parent / "stored/1"
VERSION_2 = Path(__file__).parent / "stored/2"
VERSION_3 = Path(__file__).parent / "stored/3"


@pytest.mark.parametrize("stored", [VERSION_1, VERSION_2, VERSION_3])
def test_a_model_gives_the_same_costs_on_a_saved_map(stored):
    navigator = Navigator(load_model(stored / "model.safetensors"))
    load_map(VERSION_1 / "map.npz", navigator.mapping.map)
    costs = navigator.costing.learned.refresh(
        navigator.mapping.map.window(Box(8, 0, 4, 12).grown(navigator.numpy_model.halo)).log_odds
    )
    assert costs.values[:, 0, 0] == pytest.approx(
        json.loads((stored / "costs.json").read_text()), rel=1e-4
    )


def test_a_version_1_model_keeps_the_policy_that_it_was_trained_with():
    model = load_model(VERSION_1 / "model.safetensors")
    settings = load_settings().changed({"planning.motion": "grid"})
    policy = Navigator(model, settings).planner.lattice.read_out
    assert (policy.temperature, policy.course_weight, policy.path_temperature) == (1, 0, 0)


@pytest.mark.parametrize("stored", [VERSION_1, VERSION_2])
def test_a_model_with_no_scorer_drives_with_the_shipped_one(stored):
    navigator = Navigator(load_model(stored / "model.safetensors"))
    assert navigator.planning.trajectories.scorer == shipped_scorer() and shipped_scorer().weights


def test_every_feature_that_a_stored_scorer_names_is_still_used():
    scorer = load_model(VERSION_3 / "model.safetensors").scorer
    assert scorer.vector(scorer.features).sum() == len(scorer.weights) > 100
    assert scorer.seconds == {"gap": 12.5}


def test_a_recording_trains_on_from_a_checkpoint_with_its_settings():
    settings = load_settings(VERSION_1 / "settings.yaml")
    (episode,) = demonstrations = load_demonstrations([VERSION_1 / "drive"], settings)
    assert episode.path[:, 0].tolist() == list(range(20))
    assert {CLASSES[k] for k in np.unique(episode.classes)} == {"road", "sidewalk"}
    trainer = Trainer(
        demonstrations,
        settings.changed({"training.max_steps": 3}),
        resume=VERSION_1 / "model.safetensors",
    )
    assert [progress.step for progress in trainer.run()] == [3]
    assert settings.following.max_speed_mps == 3


def test_a_label_scheme():
    assert load_scheme(VERSION_1 / "labels.yaml").class_table(CLASSES)[:3].tolist() == [-1, 1, 6]


def test_a_saved_maps_labelled_obstacles_stay_and_its_cleared_ones_stay_clear(model, tmp_path):
    with np.load(VERSION_1 / "map.npz") as file:
        arrays = dict(file)
    arrays["evidence"][0, :2], arrays["obstacles"][0, :2, 0] = 0, (0, -1)
    arrays["evidence"][0, :2, CLASSES.index("vehicle")] = 3
    np.savez(tmp_path / "map.npz", **arrays)
    for _ in range(2):  # as stored, and as saved again
        semantic_map = Navigator(model).mapping.map
        load_map(tmp_path, semantic_map)
        window = semantic_map.window(semantic_map.evidence.extent())
        assert window.hazards[0, :2].tolist() == [Hazard.OBSTACLE, Hazard.NONE]
        save_map(tmp_path, semantic_map, window)
