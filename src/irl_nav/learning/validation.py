"""Scores a model at each checkpoint, and remembers the best weights."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from irl_nav.geometry.pose import Array
from irl_nav.learning.batches import Batches
from irl_nav.learning.gradients import window_scores
from irl_nav.learning.losses import imitation_loss
from irl_nav.learning.metrics import control_metrics, log_policies_from
from irl_nav.learning.samples import Sample, Sampler
from irl_nav.model.network import Model

LOSS_SAMPLES = 100


class Validation:
    """The samples are the same at every checkpoint, and are not augmented."""

    def __init__(self, held_out: Batches, training: Batches, sampler: Sampler) -> None:
        self._held_out, self._training, self._sampler = held_out, training, sampler
        self._count = sampler.settings.training.validation_samples

    def control_metrics(self, model: Model) -> dict[str, float]:
        """NLL and Acc on the held-out drives, for each motion model."""
        return self._score(model)[0]

    def scores(self, model: Model) -> tuple[dict[str, float], dict[str, float]]:
        """Those, and the whole loss: NLL alone would miss whether lanes' directions are learned."""
        metrics, loss = self._score(model)
        return metrics, {"validation_loss": loss, "training_loss": self._training_loss(model)}

    @torch.no_grad()
    def _training_loss(self, model: Model) -> float:
        losses = [
            imitation_loss(model, window_scores(model, sample), sample, self._sampler).item()
            for sample in _samples(self._training, min(self._count, LOSS_SAMPLES))
        ]
        return float(np.mean(losses))

    @torch.no_grad()
    def _score(self, model: Model) -> tuple[dict[str, float], float]:
        losses = []

        def log_policies(sample: Sample) -> list[Array]:
            scores = window_scores(model, sample)
            losses.append(imitation_loss(model, scores, sample, self._sampler).item())
            return log_policies_from(scores, model, sample, self._sampler)

        samples = _samples(self._held_out, self._count)
        metrics = {
            f"{motion}_{name}": value.mean
            for motion, row in control_metrics(log_policies, [samples]).items()
            for name, value in row.items()
            if value
        }
        return metrics, float(np.mean(losses))


def _samples(batches: Batches, count: int) -> Iterator[Sample]:
    return (batches.draw(0, slot, augment=False) for slot in range(count))


class BestWeights:
    def __init__(self) -> None:
        self.loss, self.step = math.inf, 0
        self.weights: dict[str, Tensor] = {}
        """Empty until a checkpoint has been offered."""

    def offer(self, model: Model, step: int, loss: float) -> None:
        if loss < self.loss:
            self.loss, self.step = loss, step
            self.weights = {name: values.clone() for name, values in model.state_dict().items()}
