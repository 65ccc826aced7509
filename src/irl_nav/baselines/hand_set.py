"""A baseline with nothing learned: one chosen cost for each class, on the same map and planner."""

import math
from collections.abc import Mapping

import torch

from irl_nav.errors import IrlNavError, suggest
from irl_nav.model.network import MIN_COST, SCALAR_GAIN, Model
from irl_nav.routing.horizon import MEASURES
from irl_nav.settings import ModelSpec
from irl_nav.settings.model import PLAIN_POLICY

KEPT = {"classes", "resolution_m", "max_range_m", "max_height_m", "motions"}
CONFIDENCE = 8.0
"""Sharpens the map, so that a cell seen once takes its class's cost and not a blend."""


@torch.no_grad()
def hand_set_model(spec: ModelSpec, costs: Mapping[str, float], unobserved: float) -> Model:
    """A class that `costs` leaves out costs as much as unobserved space."""
    for name in costs.keys() - set(spec.classes[1:]):
        raise IrlNavError(f"there is no class '{name}'. {suggest(name, spec.classes[1:])}")
    if min(unobserved, *costs.values()) <= MIN_COST:
        raise IrlNavError(f"every cost must exceed the floor, {MIN_COST}.")
    kept = spec.model_dump(include=KEPT)
    model = Model(ModelSpec(encoder="classes", **PLAIN_POLICY, **kept))
    base = math.log(unobserved - MIN_COST)
    scores = [math.log(costs.get(name, unobserved) - MIN_COST) - base for name in spec.classes[1:]]
    # The encoder sees probabilities less their mean, so the scores must sum to zero.
    model.get_parameter("encoder.log_costs").copy_(torch.tensor([-sum(scores), *scores]))
    model.increments.hit.mul_(CONFIDENCE)
    model.unobserved.fill_(base / SCALAR_GAIN)
    for weights, motion in zip(model.horizon, spec.motions, strict=True):
        metric = ("along", "across") if motion == "grid" else ("straight line",)
        per_cell = torch.tensor([unobserved if name in metric else 1e-6 for name in MEASURES] * 2)
        weights.copy_(per_cell.log() / SCALAR_GAIN)
    return model
