import copy
import logging

import pytest
import torch

from irl_nav import IrlNavError, Model, Settings, load_settings, save_model, train
from irl_nav.learning.transfer import MIN_COST_TO_GO, adapted_spec, carry_over, initial_model
from irl_nav.routing.horizon import cost_of_a_cell
from irl_nav.settings import ModelSpec


def test_training_starts_from_the_shipped_weights_and_says_so(demonstrations, model, caplog):
    caplog.set_level(logging.INFO, "irl_nav")
    settings = {"training.init": "shipped", "training.max_steps": 0, "architecture.width": 8}
    started = train(demonstrations, Settings().changed(settings))
    assert started.spec == model.spec and started.driven == model.driven
    for name, weights in model.state_dict().items():
        assert torch.equal(started.state_dict()[name], weights)
    assert "by name: road, road_line" in caplog.text


def test_classes_are_matched_by_name_and_new_ones_by_whether_they_are_driven_on(model):
    own = Model(adapted_spec(ModelSpec(classes=("free", "hedge", "gravel", "pole")), model.spec))
    own.driven = ("gravel",)
    said = carry_over(model, own)
    old, new = model.encoder.stem.weight, own.encoder.stem.weight
    assert torch.equal(new[:, 3], old[:, model.spec.classes.index("pole")])
    assert torch.allclose(new[:, 2], old[:, 1:3].mean(dim=1), atol=1e-6)
    assert own.increments().argmax(dim=1).tolist() == [0, 1, 2, 3]
    assert "by name: pole;" in said and "'gravel' starts as road and road_line" in said


@pytest.mark.parametrize("presets", [("minigrid", "minigrid_context"), ("paper",)])
def test_every_architecture_takes_other_classes(presets):
    source = Model(load_settings(*presets).architecture)
    own = Model(adapted_spec(ModelSpec(classes=("free", "a", "b")), source.spec))
    carry_over(source, own)
    assert torch.equal(own.encoder.head.weight, source.encoder.head.weight)


def test_a_missing_file_is_named(demonstrations):
    with pytest.raises(IrlNavError, match=r"gone\.safetensors: no such model"):
        train(demonstrations, Settings().changed({"training.init": "gone.safetensors"}))


@pytest.mark.parametrize("trained", [False, True])
def test_only_a_model_that_knows_no_directions_gets_their_warm_up(
    demonstrations, model, tmp_path, trained
):
    save_model(model if trained else Model(), tmp_path / "start.safetensors")
    start = {"training.init": str(tmp_path / "start.safetensors"), "training.max_steps": 2}
    with_it, without = (
        train(demonstrations, Settings().changed(start | {"training.direction_warm_up_steps": n}))
        for n in (2, 0)
    )
    assert torch.equal(with_it.encoder.head.weight, without.encoder.head.weight) == trained


def test_training_on_from_a_model_keeps_it_drawn_to_the_goal(demonstrations, model, tmp_path):
    listless = copy.deepcopy(model)
    listless.horizon.data[model.spec.motions.index("vehicle")] -= 1
    save_model(listless, tmp_path / "start.safetensors")
    start = {"training.init": str(tmp_path / "start.safetensors"), "training.max_steps": 1}
    before = model.without_torch().horizon_weights
    after = train(demonstrations, Settings().changed(start)).without_torch().horizon_weights
    for weights in after["vehicle"].reshape(2, -1):
        assert cost_of_a_cell(weights) == pytest.approx(MIN_COST_TO_GO, rel=1e-4)
    assert after["grid"] == pytest.approx(before["grid"], rel=0.01)


def test_a_ground_that_is_newly_opened_to_a_robot_starts_as_the_open_ones():
    source = initial_model("sidewalk")
    own, index = Model(source.spec), source.spec.classes.index
    own.driven = (*source.driven, "tall_grass")
    assert "'tall_grass' starts as pavement and gravel" in carry_over(source, own)
    assert own.class_scores[index("tall_grass")] < own.class_scores[index("gravel")]
    assert own.class_scores[index("puddle")] == source.class_scores[index("puddle")]
