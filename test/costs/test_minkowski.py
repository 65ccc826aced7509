"""`make minkowski` builds the engine, and runs these."""

import importlib.util

import numpy as np
import pytest
import torch

from irl_nav import Settings
from irl_nav.geometry.grid import Grid
from irl_nav.learning.trainer import Trainer
from irl_nav.model.network import on_backend
from irl_nav.safety.window import MapWindow
from irl_nav.stages.costing import CostStage

pytestmark = pytest.mark.skipif(
    not importlib.util.find_spec("MinkowskiEngine"), reason="`make minkowski` builds it"
)
SPARSE = {"planning.backend": "minkowski"}


def test_it_gives_the_same_costs_and_gradients(model):
    torch.manual_seed(0)
    log_odds, pull = torch.zeros(150, 134, 10), torch.randn(112, 96, 19) / 100
    log_odds[25:40, :30] = 3 * torch.randn(15, 30, 10)
    log_odds[100:104, 90:120] = 3 * torch.randn(4, 30, 10)
    results, weights = [], list(model.encoder.parameters())
    for backend in (model, on_backend(model, "minkowski")):
        costs = backend.costs(backend.scores(log_odds), "vehicle")
        results.append((costs, torch.autograd.grad((costs.log() * pull).sum(), weights)))
    torch.testing.assert_close(results[0], results[1], rtol=1e-4, atol=1e-4)
    window = MapWindow(Grid(log_odds.numpy(), -19, -19, 0.5), *np.zeros((2, 150, 134), np.uint8))
    live = CostStage(model, Settings().changed(SPARSE)).update(window)
    np.testing.assert_allclose(live.costs.values, results[0][0].detach(), rtol=1e-4)


def test_training_through_it_takes_the_same_steps(demonstrations):
    brief = {"training.init": "shipped", "training.max_steps": 2, "training.batch_size": 2}
    trainers = [Trainer(demonstrations, Settings().changed(brief | more)) for more in ({}, SPARSE)]
    assert type(trainers[1]._engine.encoder).__name__ == "MinkowskiPyramid"
    losses = [[progress.loss for progress in trainer.run()] for trainer in trainers]
    np.testing.assert_allclose(*losses, rtol=1e-3)
    trainers[1].model.load_state_dict(trainers[0].model.state_dict())
    dense, sparse = (trainer.gradient()[1] for trainer in trainers)
    assert dense.norm() > 0 and (sparse - dense).norm() < 1e-3 * dense.norm()
