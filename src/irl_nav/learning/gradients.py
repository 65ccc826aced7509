"""The loss's gradient with respect to the weights, by the sparse way and by the dense way."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from irl_nav.costs.patches import blocks_near, cells_in_use, cover, input_of
from irl_nav.learning.losses import imitation_loss
from irl_nav.learning.samples import Sample, Sampler
from irl_nav.model.network import Model


def _evidence(model: Model, sample: Sample) -> Tensor:
    return torch.from_numpy(sample.evidence.values).to(model.unobserved.device)


@torch.no_grad()
def window_scores(model: Model, sample: Sample) -> Tensor:
    """The encoder's output over the planning window, computed only near what was observed."""
    evidence = _evidence(model, sample)
    increments = model.increments()
    halo = model.encoder.halo
    if not model.encoder.sparse:
        return model.scores(evidence @ increments)
    scores = evidence.new_zeros(*sample.off_path_cells.shape, len(model.unobserved))
    for patch in cover(blocks_near(cells_in_use(sample.evidence.values), halo), halo=halo):
        scores[input_of(patch, 0)] = model.scores(evidence[input_of(patch, halo)] @ increments)
    return scores


def _flat_gradient(output: Tensor, inputs: Sequence[Tensor]) -> Tensor:
    parts = torch.autograd.grad(output, inputs, allow_unused=True, materialize_grads=True)
    return torch.cat([part.reshape(-1) for part in parts])


def sparse_gradient(model: Model, sample: Sample, sampler: Sampler) -> tuple[float, Tensor]:
    """One sample's loss and flat gradient.

    The loss's subgradient is zero off a few thin paths. The window is therefore scored without a
    graph, and only the patches around those paths are run again, with one.
    """
    halo, weights = model.encoder.halo, list(model.parameters())
    scores = window_scores(model, sample).requires_grad_()
    loss = imitation_loss(model, scores, sample, sampler)
    flat = _flat_gradient(loss, [scores, *weights])
    by_score = flat[: scores.numel()].view(scores.shape)
    gradient = flat[scores.numel() :]
    on_paths = blocks_near(cells_in_use(by_score.cpu().numpy()), 0)
    observed = blocks_near(cells_in_use(sample.evidence.values), halo)
    evidence = _evidence(model, sample)
    for patch in cover(on_paths & observed, halo=halo):
        again = model.scores(evidence[input_of(patch, halo)] @ model.increments())
        gradient += _flat_gradient((again * by_score[input_of(patch, 0)]).sum(), weights)
        by_score[input_of(patch, 0)] = 0  # patches may overlap
    return loss.item(), gradient


def dense_gradient(
    model: Model, samples: Sequence[Sample], sampler: Sampler
) -> tuple[float, Tensor]:
    """The samples' summed loss and flat gradient, from one pass over their whole windows.

    An encoder with batch norm needs this: its statistics tie every cell to every other.
    """
    evidence = torch.from_numpy(np.stack([sample.evidence.values for sample in samples]))
    scores = model.scores(evidence.to(model.unobserved.device) @ model.increments())
    losses = [
        imitation_loss(model, *pair, sampler) for pair in zip(scores.unbind(), samples, strict=True)
    ]
    loss = torch.stack(losses).sum()
    return loss.item(), _flat_gradient(loss, list(model.parameters()))
