import pytest
import torch

from irl_nav import Settings, load_model
from irl_nav.learning.trainer import Trainer

pytestmark = pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA device")


def trainer_on(device, demonstrations, resume=None, **changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    settings = {"training.device": device, "training.validation_samples": 4} | changes
    return Trainer(demonstrations, Settings().changed(settings), demonstrations, resume)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"architecture__encoder": "segnet", "architecture__observation": "network"},
        {"architecture__encoder": "classes", "architecture__class_costs": True},
        {"architecture__control_prior": True, "training__sparse": False},
    ],
)
def test_the_loss_and_its_gradient_are_the_cpus(demonstrations, changes):
    (expected_loss, expected), (loss, found) = (
        trainer_on(device, demonstrations, **changes).gradient() for device in ("cpu", "cuda")
    )
    assert loss == pytest.approx(expected_loss, rel=1e-3)
    assert (found.cpu() - expected).norm() < 0.02 * expected.norm()


@pytest.mark.parametrize("init", ["", "shipped"])
def test_a_run_goes_on_from_one_device_to_the_other(demonstrations, tmp_path, init):
    out, losses = tmp_path / "m.safetensors", {}
    for devices in (("cpu", "cpu", "cpu"), ("cuda", "cpu", "cuda")):
        for leg, device in enumerate(devices):
            changes = {"training__init": init, "training__max_steps": 2 * leg + 2}
            trainer = trainer_on(device, demonstrations, out if leg else None, **changes)
            losses[devices[0]] = [progress.loss for progress in trainer.run(out)]
        assert load_model(out).provenance["steps"] == 6
    assert losses["cuda"] == pytest.approx(losses["cpu"], rel=0.02)
