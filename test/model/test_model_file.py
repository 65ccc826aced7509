import numpy as np
import pytest
import torch
from safetensors import safe_open
from safetensors.numpy import load_file, save_file

from irl_nav import IrlNavError, Model, load_model, save_model
from irl_nav.files import ASSETS_DIR
from irl_nav.model.file import read_model_file
from irl_nav.model.network import SCALAR_GAIN
from irl_nav.settings import ModelSpec, Settings


@pytest.fixture
def saved(tmp_path):
    save_model(Model(ModelSpec(width=4, depth=0)), tmp_path / "m.safetensors")
    return tmp_path / "m.safetensors"


@pytest.mark.parametrize(
    "spec", [ModelSpec(observation="network"), ModelSpec(encoder="segnet", observation="linear")]
)
def test_a_model_comes_back_whole(tmp_path, spec):
    model = Model(spec)
    model.driven = ("road",)
    save_model(model, tmp_path / "m.safetensors")
    loaded = load_model(tmp_path / "m.safetensors")
    assert (loaded.spec, loaded.driven) == (spec, ("road",))
    torch.testing.assert_close(loaded.state_dict(), model.state_dict(), rtol=0, atol=0)


def test_the_nodes_that_run_without_torch_get_the_same_policy(tmp_path):
    model = Model(ModelSpec(width=4, depth=0))
    model.log_temperatures.data[:] = torch.tensor([0.5, 2.0]).log() / SCALAR_GAIN
    model.log_course_weight.data.fill_(np.log(3) / SCALAR_GAIN)
    save_model(model, tmp_path / "m.safetensors")
    stored = read_model_file(tmp_path / "m.safetensors").numpy_model
    for motion, expected in (("grid", (0.5, 3, 1)), ("vehicle", (2, 0, 0))):
        policy = stored.new_planner(
            Settings().changed({"planning.motion": motion})
        ).lattice.read_out
        found = policy.temperature, policy.course_weight, policy.path_temperature
        assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[:-9],
        lambda b: b"",
        lambda b: b[:-9] + bytes([b[-9] ^ 1]) + b[-8:],
        lambda b: b.replace(b"road_line", b"road_lime"),
    ],
)
def test_a_damaged_file_is_refused(saved, damage):
    saved.write_bytes(damage(saved.read_bytes()))
    with pytest.raises(IrlNavError, match="damaged"):
        load_model(saved)


@pytest.mark.parametrize(
    "change, complaint",
    [({"format_version": "4"}, "newer than"), ({"format": "pt"}, "not an irl_nav model")],
)
def test_a_newer_or_foreign_file_is_refused(saved, change, complaint):
    with safe_open(saved, "numpy") as file:
        metadata = file.metadata()
    save_file(load_file(saved), saved, metadata | change)
    with pytest.raises(IrlNavError, match=complaint):
        load_model(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    before, broken = saved.read_bytes(), Model()
    broken.unobserved.data[0] = np.nan
    with pytest.raises(IrlNavError, match="no longer finite"):
        save_model(broken, saved)

    def killed(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("os.fsync", killed)
    with pytest.raises(KeyboardInterrupt):
        save_model(Model(), saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


def test_the_shipped_weights_are_small_and_name_their_classes_truly():
    files = list(ASSETS_DIR.glob("*.safetensors"))
    assert len(files) == 4 and sum(file.stat().st_size for file in files) < 5e6
    increments = load_model().without_torch().increments
    assert increments[1:].argmax(axis=1).tolist() == list(range(1, len(increments)))
