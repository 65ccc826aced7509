"""Starts a new model from another's weights, even where their classes differ."""

import math

import torch

from irl_nav.files import SHIPPED_MODELS
from irl_nav.learning.demonstration import SHAPING
from irl_nav.model.checkpoints import load_model
from irl_nav.model.network import SCALAR_GAIN, Model
from irl_nav.perception.class_names import counterpart, spelt_as
from irl_nav.routing.horizon import MEASURES, cost_of_a_cell
from irl_nav.settings import ModelSpec

CLASS_AXES = {
    "increments.hit": (0, 1),
    "increments.slope": (0, 1),
    "increments.network.0.weight": (1,),
    "increments.network.2.weight": (0,),
    "increments.network.2.bias": (0,),
    "encoder.stem.weight": (1,),
    "encoder.down.0.0.weight": (1,),
    "encoder.log_costs": (0,),
    "class_scores": (0,),
}
"""The weights that have an entry for each class, and on which axes."""
MIN_COST_TO_GO = 0.3
"""For each cell toward the goal. The shipped model has learned a little more than this."""


def initial_model(name: str) -> Model | None:
    return load_model(SHIPPED_MODELS.get(name, name)) if name else None


def adapted_spec(wanted: ModelSpec, source: ModelSpec) -> ModelSpec:
    """What shapes the data stays the user's. The rest must be that of the weights, but for the
    classes' own costs, which can be added."""
    added = {"class_costs": True} if wanted.class_costs else {}
    return source.model_copy(update=wanted.model_dump(include=SHAPING) | added)


@torch.no_grad()
def carry_over(source: Model, model: Model) -> str:
    """Copies the weights, and says what it did. `model.driven` must be known.

    A class keeps the weights of the source's class of the same name, or else of its people or
    vehicles. Any other starts as the mean of the source's classes that were driven on if it was
    driven on too, and else of the others. So does a ground that is newly opened to a small robot:
    a few passes through it would not undo the cost of having been off limits.
    """
    old, new = source.spec.classes, model.spec.classes
    mixture, stand_ins = torch.zeros(len(new), len(old)), {}
    for index, name in enumerate(new):
        alike = [other for other in old[1:] if (other in source.driven) == (name in model.driven)]
        alike = [same_kind] if (same_kind := counterpart(name, old[1:])) else alike
        same = spelt_as(name, old[1:])
        if model.has_class_costs and name in model.driven and same not in source.driven:
            same = None
        parents = [old[0]] if index == 0 else [same] if same else alike or list(old[1:])
        mixture[index, [old.index(parent) for parent in parents]] = 1 / len(parents)
        if index and not same:
            stand_ins[name] = parents
    known = (mixture.max(dim=1).values == 1) & torch.tensor([name not in stand_ins for name in new])
    weights = model.state_dict()
    for name, values in source.state_dict().items():
        for axis in CLASS_AXES.get(name, ()):
            per_class, rest = values.movedim(axis, 0).split(
                [len(old), values.shape[axis] - len(old)]
            )
            values = torch.cat([torch.tensordot(mixture, per_class, 1), rest]).movedim(0, axis)
        if len(CLASS_AXES.get(name, ())) == 2:  # a new label is evidence of its own class alone
            values = torch.where(known[:, None] & known, values, weights[name].cpu())
        weights[name] = values
    model.load_state_dict(weights)
    kept = ", ".join(name for name in new[1:] if name not in stand_ins) or "none"
    notes = [f"took the whole network, and these classes by name: {kept}"]
    notes += [f"'{name}' starts as {' and '.join(like)}" for name, like in stand_ins.items()]
    if source.spec.resolution_m != model.spec.resolution_m:
        notes.append(f"it was trained on cells of {source.spec.resolution_m} m")
    return "; ".join(notes) + "."


@torch.no_grad()
def keep_drawn_to_goal(model: Model) -> None:
    """Scales the cost-to-go's three weights of distance back up to MIN_COST_TO_GO.

    In a short drive, and above all in a takeover, following the lane mostly leads to the goal. So
    those weights shrink, and the vehicle then drives past its turnings.
    """
    for log_weights in model.horizon.view(-1, len(MEASURES)):
        cell_cost = cost_of_a_cell(torch.exp(SCALAR_GAIN * log_weights).cpu().numpy())
        log_weights[:3] += max(math.log(MIN_COST_TO_GO / cell_cost), 0) / SCALAR_GAIN
