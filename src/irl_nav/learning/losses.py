"""The imitation loss, taken through the planner."""

import numpy as np
import torch
from torch import Tensor

from irl_nav.costs.patches import cells_in_use
from irl_nav.geometry.pose import Array
from irl_nav.learning.samples import Lesson, Sample, Sampler
from irl_nav.model import MIN_COST, Model
from irl_nav.planning.layer import q_values, route_costs
from irl_nav.planning.planner import NEGLIGIBLE
from irl_nav.planning.search import Search


def exit_costs(model: Model, lesson: Lesson) -> Tensor:
    weights = model.horizon_weights(lesson.motion)
    return (
        weights.new_tensor(lesson.exits.fixed) + weights.new_tensor(lesson.exits.measures) @ weights
    )


def imitation_loss(model: Model, scores: Tensor, sample: Sample, sampler: Sampler) -> Tensor:
    """The expert control's negative log-likelihood under the Boltzmann policy, plus the path term.

    The likelihood sees only the few cells before the controls' paths merge. The path term is what
    the expert's path costs beyond the best one. Alone, it is least when all costs are zero; the
    margin, which cheapens observed cells away from the expert, makes the expert have to win.
    """
    training, temperature = sampler.settings.training, model.spec.temperature
    halo, (rows, columns) = sampler.halo, sample.off_path_cells.shape
    observed = cells_in_use(sample.evidence.values)[halo : halo + rows, halo : halo + columns]
    away = np.clip(sample.off_path_cells - 0.9, 0, 1) * observed
    margin = scores.new_tensor(training.margin * MIN_COST * away)[..., None]
    total = scores.new_zeros(())
    for lesson in sample.lessons:
        cost, exits = model.costs(scores, lesson.motion) - margin, exit_costs(model, lesson)
        search, control = sampler.search(lesson.motion), int(lesson.expert.controls[0])
        slack = NEGLIGIBLE * temperature if training.path_weight else np.inf
        q = q_values(search, cost, lesson.start, lesson.exits.states, exits, slack)
        if training.path_weight:
            expert_cost = _expert_cost(search, cost, exits, lesson, observed)
            total = total + training.path_weight * (expert_cost - q.min())
            if torch.isinf(q[control]):  # far behind the best, so not searched out: take a bound
                q = torch.cat([q[:control], expert_cost[None], q[control + 1 :]])
        total = (
            total
            - torch.log_softmax(-(q + model.prior(lesson.motion)) / temperature, dim=0)[control]
        )
    return total


def _expert_cost(
    search: Search, cost: Tensor, exits: Tensor, lesson: Lesson, observed: Array
) -> Tensor:
    """The expert's path as far as the map has seen it, and the best way on from there.

    No cost map could explain the rest, where the expert follows a road that is not yet in view.
    """
    states, controls, seeds = lesson.expert.states, lesson.expert.controls, lesson.exits.states
    end = int(np.flatnonzero(observed.ravel()[states // search.headings]).max(initial=1))
    if end < len(controls):
        onward = q_values(search, cost, search.state(states[end]), seeds, exits, slack=0.0).min()
        return route_costs(cost, [search.follow(states[: end + 1], controls[:end])])[0] + onward
    return route_costs(cost, [lesson.expert])[0] + exits[int((seeds == states[-1]).argmax())]
