import pytest
import torch

from irl_nav import Settings, load_model
from irl_nav.learning.summary import summarise
from irl_nav.learning.trainer import Trainer

TINY = {"architecture.depth": 0, "architecture.width": 8, "planning.horizon_m": 10}
TINY |= {"training.batch_size": 2, "training.validation_samples": 4, "training.checkpoint_every": 2}


def test_the_file_keeps_the_best_checkpoint_and_resumes_from_the_last(demonstrations, tmp_path):
    settings, out = Settings().changed(TINY | {"training.max_steps": 4}), tmp_path / "m.safetensors"
    trainer = Trainer(demonstrations, settings, demonstrations)
    for progress in trainer.run(out):
        if progress.step == 2:
            best = load_model(out)
            with torch.no_grad():
                trainer.model.unobserved += 1  # every cost grows, and the loss with them
    kept = load_model(out)
    assert (kept.provenance["kept_step"], kept.provenance["steps"]) == (2, 4)
    assert progress.summary.startswith("Kept the weights of step 2 of 4")
    torch.testing.assert_close(kept.state_dict(), best.state_dict())
    resumed = Trainer(demonstrations, settings, demonstrations, resume=out)
    torch.testing.assert_close(resumed.model.state_dict(), trainer.model.state_dict())
    torch.testing.assert_close(resumed.kept_model().state_dict(), best.state_dict())


@pytest.mark.parametrize(
    "losses, advice",
    [
        ([(2.0, 1.5), (2.1, 0.9)], "More data would help"),
        ([(2.0, 1.9), (1.5, 1.4)], "More steps would help"),
        ([(1.5, 1.4), (1.5, 1.4)], "would add little"),
        ([], "No drives were held out"),
    ],
)
def test_the_summary_says_whether_more_data_would_help(losses, advice):
    history = [
        {"step": step, "validation_loss": unseen, "training_loss": seen, "grid_nll": 0.5}
        for step, (unseen, seen) in enumerate(losses, 1)
    ]
    assert advice in summarise(history, 1, seen=0, held_out=2)
