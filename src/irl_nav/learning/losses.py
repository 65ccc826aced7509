"""The imitation loss, taken through the planner."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from irl_nav.costs.patches import cells_in_use
from irl_nav.geometry.pose import Array
from irl_nav.learning.matching import CORRIDOR_CELLS
from irl_nav.learning.samples import Lesson, Sample, Sampler
from irl_nav.learning.variations import ONCOMING_SHARE
from irl_nav.model.network import MIN_COST, Model
from irl_nav.planning.lattice import NEGLIGIBLE
from irl_nav.planning.layer import q_values, route_costs
from irl_nav.planning.motion import CHANNEL_HEADINGS, LATTICE_HEADINGS
from irl_nav.planning.search import Search
from irl_nav.settings import Motion

LANE_WIDTHS = 1.5
"""A lane is taken to be this many bodies wide."""
DOUBT = 0.1
"""Keeps the wrong way at most nine times as dear, so that passing an obstacle stays worth it."""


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
    half_lane = LANE_WIDTHS / 2 * sampler.settings.vehicle.width_m / model.spec.resolution_m
    half_lane = min(max(half_lane, 0.5), CORRIDOR_CELLS)
    lane = (observed & (sample.off_path_cells < half_lane)) / (2 * half_lane)
    total = scores.new_zeros(())
    for lesson in sample.lessons:
        cost, exits = model.costs(scores, lesson.motion) - margin, exit_costs(model, lesson)
        if training.learns_direction and not sample.astray:
            against = direction_loss(model, scores, sample, lesson.motion, lane)
            total = total + training.path_weight * training.direction_weight * against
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
    return total * _wrong_way(model, scores, sample.lessons[0]) if sample.astray else total


@torch.no_grad()
def _wrong_way(model: Model, scores: Tensor, lesson: Lesson) -> Tensor:
    """How sure the model is, from 0 to 1, that the start faces against its lane.

    A start that is astray counts only so far: from a lane that runs the same way there is no
    reason to merge back.
    """
    column, row, heading = lesson.start
    costs, count = model.costs(scores[row, column], lesson.motion), len(LATTICE_HEADINGS)
    along, against = costs[heading], costs[(heading + count // 2) % count]
    return ((along - against) / (along + against)).relu()


def direction_loss(
    model: Model, scores: Tensor, sample: Sample, motion: Motion, lane: Array
) -> Tensor:
    """Cross-entropy of the expert's direction in the cells that `lane` weights.

    The odds of a direction are the opposite one's cost over its own. No other term learns this: a
    change of lane costs so much that the best path never tries the oncoming one. Where the
    demonstrations go both ways, the odds come out even.
    """
    cells, headings = np.nonzero(lane), CHANNEL_HEADINGS[motion]
    headings = headings[np.isfinite(headings)]
    along = np.maximum(np.cos(headings - sample.courses[cells][:, None]), 0) ** 4
    weights = along * (lane[cells] / along.sum(axis=1))[:, None]
    if sample.oncoming:  # so that both kinds of map weigh the same
        weights *= (1 - ONCOMING_SHARE) / ONCOMING_SHARE
    logs = model.costs(scores[cells], motion)[:, : len(headings)].log()
    odds = logs.roll(len(headings) // 2, dims=1) - logs
    return binary_cross_entropy_with_logits(
        odds, torch.full_like(odds, 1 - DOUBT), scores.new_tensor(weights), reduction="sum"
    )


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
