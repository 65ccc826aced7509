"""Scores a model at each checkpoint, and remembers the best weights."""

import math

import numpy as np
import torch
from torch import Tensor

from irl_nav.learning.batches import Batches
from irl_nav.learning.gradients import window_scores
from irl_nav.learning.losses import imitation_loss
from irl_nav.learning.metrics import boltzmann_log_policies, control_metrics
from irl_nav.learning.samples import Sampler
from irl_nav.model.network import Model

LOSS_SAMPLES = 100


class Validation:
    """The samples are the same at every checkpoint, and are not augmented."""

    def __init__(self, held_out: Batches, training: Batches, sampler: Sampler) -> None:
        self._held_out, self._training, self._sampler = held_out, training, sampler
        self._count = sampler.settings.training.validation_samples

    def control_metrics(self, model: Model) -> dict[str, float]:
        """NLL and Acc on the held-out drives, for each motion model."""
        samples = (self._held_out.draw(0, slot, augment=False) for slot in range(self._count))
        metrics = control_metrics(boltzmann_log_policies(model, self._sampler), [samples])
        return {
            f"{motion}_{name}": value.mean
            for motion, row in metrics.items()
            for name, value in row.items()
            if value
        }

    def losses(self, model: Model) -> dict[str, float]:
        """The whole loss. NLL alone would miss whether the lanes' directions are learned."""
        return {
            "validation_loss": self._mean_loss(model, self._held_out, self._count),
            "training_loss": self._mean_loss(model, self._training, min(self._count, LOSS_SAMPLES)),
        }

    @torch.no_grad()
    def _mean_loss(self, model: Model, batches: Batches, count: int) -> float:
        samples = (batches.draw(0, slot, augment=False) for slot in range(count))
        losses = [imitation_loss(model, window_scores(model, s), s, self._sampler) for s in samples]
        return float(np.mean([loss.item() for loss in losses]))


class BestWeights:
    def __init__(self) -> None:
        self.loss, self.step = math.inf, 0
        self.weights: dict[str, Tensor] = {}
        """Empty until a checkpoint has been offered."""

    def offer(self, model: Model, step: int, loss: float) -> None:
        if loss < self.loss:
            self.loss, self.step = loss, step
            self.weights = {name: values.clone() for name, values in model.state_dict().items()}
