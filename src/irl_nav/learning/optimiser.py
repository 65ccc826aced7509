"""Adam, with a warm-up, a cosine schedule, and smaller steps for layers with many inputs."""

import math

import torch
from torch import Tensor, nn

from irl_nav.settings import Training

WARM_UP_STEPS = 50
MAX_GRADIENT_NORM = 10.0
FULL_RATE_INPUTS = 100
"""Adam moves all of a unit's weights at once, so its output moves by the rate times its inputs.
At the full rate a few such steps can switch every ReLU of a wide layer off, for good."""


def new_optimiser(network: nn.Module) -> torch.optim.Optimizer:
    groups = []
    for weight in network.parameters():
        inputs = weight[0].numel() if weight.ndim == 4 else 1
        groups.append({"params": [weight], "rate_share": min(1, FULL_RATE_INPUTS / inputs)})
    return torch.optim.Adam(groups, betas=(0.9, 0.99))


def take_step(
    network: nn.Module,
    optimiser: torch.optim.Optimizer,
    gradient: Tensor,
    step: int,
    training: Training,
) -> None:
    """One step along a flat gradient, which is clipped first."""
    weights = list(network.parameters())
    for weight, part in zip(weights, gradient.split([w.numel() for w in weights]), strict=True):
        weight.grad = part.view(weight.shape)
    nn.utils.clip_grad_norm_(weights, MAX_GRADIENT_NORM)
    warm_up = min(1, (step + 1) / WARM_UP_STEPS)
    decay = (1 + math.cos(math.pi * step / training.max_steps)) / 2
    for group in optimiser.param_groups:
        group["lr"] = training.learning_rate * warm_up * decay * group.get("rate_share", 1)
    optimiser.step()
