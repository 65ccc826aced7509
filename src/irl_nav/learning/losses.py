"""The imitation loss, taken through the planner.

For each motion model, with u* the expert's control and Q the search's cost-to-go:

    loss = -log softmax(-(Q + offsets) / temperature)[u*]                  the paper's likelihood
         + path_weight * (cost of the expert's path - min Q)               the path term
         + path_weight * direction_weight * direction loss                 the direction term

The likelihood sees only the few cells before the controls' paths merge. The path term sees the
whole path. Alone it is least when all costs are zero, so a margin is taken off the observed cells
away from the expert's path, and the expert has to win by that much.

Where Q is a sum over paths (`planning.path_sums`), the minimum is a soft one too. The path term is
then the negative log-likelihood of the expert's whole path, and needs no margin.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, softplus

from irl_nav.costs.patches import cells_in_use
from irl_nav.geometry.pose import Array
from irl_nav.learning.augmentation import ONCOMING_SHARE
from irl_nav.learning.matching import CORRIDOR_CELLS
from irl_nav.learning.samples import PlanningProblem, Sample, Sampler
from irl_nav.model.network import MIN_COST, Model
from irl_nav.search.astar import Search
from irl_nav.search.layer import log_policy, q_values, route_costs
from irl_nav.search.motion import CHANNEL_HEADINGS, LATTICE_HEADINGS
from irl_nav.search.policy import NEGLIGIBLE
from irl_nav.settings import Motion

LANE_WIDTHS = 1.5
"""A lane is taken to be this many times as wide as the vehicle."""
SOFT_PATH_GAIN = 2.0
"""A sum over paths has a smoother gradient than the best path, and bears more weight."""
SAME_WAY_HORIZONS, OTHER_WAY_HORIZONS = 0.15, 0.45
FORK_DOUBT, FORK_GAIN = 0.15, 3.0
"""The temperature of a choice between two ways, as a share of the cost to the horizon."""
LABEL_SMOOTHING: dict[Motion, float] = {"vehicle": 0.1, "grid": 0.25}
"""Bounds the wrong way's cost at 9 or 3 times the right way's. A car must find that passing an
obstacle pays. The grid agent changes lanes cheaply, and would for each that it misjudges."""


def terminal_costs(model: Model, problem: PlanningProblem) -> Tensor:
    """[terminal states]: the fixed cost of each, plus its learned cost-to-go."""
    weights, terminals = model.horizon_weights(problem.motion), problem.terminals
    return weights.new_tensor(terminals.fixed) + weights.new_tensor(terminals.measures) @ weights


def imitation_loss(model: Model, scores: Tensor, sample: Sample, sampler: Sampler) -> Tensor:
    """One sample's loss. `scores` [rows, columns, channels] is the encoder's output."""
    training = sampler.settings.training
    halo, (rows, columns) = sampler.halo, sample.off_path_cells.shape
    observed = cells_in_use(sample.evidence.values)[halo : halo + rows, halo : halo + columns]
    away = np.clip(sample.off_path_cells - 0.9, 0, 1) * observed
    margin = scores.new_tensor(training.margin * MIN_COST * away)[..., None]
    half_lane = LANE_WIDTHS / 2 * sampler.settings.vehicle.width_m / model.spec.resolution_m
    half_lane = min(max(half_lane, 0.5), CORRIDOR_CELLS)
    lane = (observed & (sample.off_path_cells < half_lane)) / (2 * half_lane)
    total = scores.new_zeros(())
    for problem in sample.problems:
        cost = model.costs(scores, problem.motion)
        if not model.spec.path_temperature(problem.motion):
            cost = cost - margin
        total = total + _planning_loss(model, cost, problem, observed, sampler, sample.as_driven)
        if model.has_class_costs and problem.motion == "vehicle" and not problem.terminals.at_goal:
            total = total + fork_loss(model, cost + margin, problem, observed, sampler)
        if training.learns_direction and not sample.start_is_offset:
            against = direction_loss(model, scores, sample, problem.motion, lane)
            weight = training.path_weight * training.direction_weight * sample.direction_gain
            total = total + weight * against
    if sample.start_is_offset:
        # From a lane that runs the same way, there is no reason to merge back.
        return total * _wrong_way_confidence(model, scores, sample.problems[0])
    return total


def _planning_loss(
    model: Model,
    cost: Tensor,
    problem: PlanningProblem,
    observed: Array,
    sampler: Sampler,
    as_driven: bool,
) -> Tensor:
    """The likelihood and the path term."""
    path_weight, temperature = sampler.settings.training.path_weight, model.spec.temperature
    search, control = sampler.search(problem.motion), int(problem.expert.controls[0])
    at_ends = terminal_costs(model, problem)
    softness = model.spec.path_temperature(problem.motion)
    slack = NEGLIGIBLE * temperature if path_weight else np.inf
    q = q_values(search, cost, problem.start, problem.terminals.states, at_ends, slack, softness)
    path_term = q.new_zeros(())
    if path_weight:
        if softness:
            expert_cost = _whole_path_cost(cost, at_ends, problem)
            soft_minimum = -softness * (-q / softness).logsumexp(dim=0)
            path_term = path_weight * SOFT_PATH_GAIN * (expert_cost - soft_minimum)
        else:
            expert_cost = _expert_cost(search, cost, at_ends, problem, observed)
            path_term = path_weight * (expert_cost - q.min())
        if torch.isinf(q[control]):  # far behind the best, so not searched out: take a bound
            q = torch.cat([q[:control], expert_cost[None], q[control + 1 :]])
    q = q + model.offsets(problem.motion, problem.course)
    loss = path_term - log_policy(q, temperature)[control]
    if as_driven and model.spec.fit_temperature:
        # The temperature follows the costs and never moves them. Only its gradient is added.
        fitted = -log_policy(q.detach(), model.temperature(problem.motion))[control]
        loss = loss + (fitted - fitted.detach())
    return loss


def fork_loss(
    model: Model, cost: Tensor, problem: PlanningProblem, observed: Array, sampler: Sampler
) -> Tensor:
    """The negative log-likelihood of the expert's way, against the best that leaves the window
    somewhere else. The path term is content once the expert's wins by a hair, so from a few forks
    it prices a ground only just high enough. This one goes on until the choice is clear."""
    search, ends = sampler.search(problem.motion), problem.terminals.states
    places = np.column_stack(np.divmod(ends // search.headings, search.columns))
    own = np.divmod(problem.expert.states[-1] // search.headings, search.columns)
    apart = np.hypot(*(places - own).T) / (search.columns / 2)
    ways = apart < SAME_WAY_HORIZONS, (apart > OTHER_WAY_HORIZONS) & observed[tuple(places.T)]
    if not ways[1].any():
        return cost.new_zeros(())
    at_ends = terminal_costs(model, problem)
    taken, other = (
        q_values(search, cost, problem.start, ends[way], at_ends[way], slack=0.0).min()
        for way in ways
    )
    if not torch.isfinite(taken - other):
        return cost.new_zeros(())
    doubt = FORK_DOUBT * (taken - at_ends[ways[0]].min()).detach().clamp(min=1)
    return FORK_GAIN * softplus((taken - other) / doubt)


@torch.no_grad()
def _wrong_way_confidence(model: Model, scores: Tensor, problem: PlanningProblem) -> Tensor:
    """How sure the model is, from 0 to 1, that the start faces against its lane."""
    column, row, heading = problem.start
    costs = model.costs(scores[row, column], problem.motion)
    count = len(LATTICE_HEADINGS)
    along, against = costs[heading], costs[(heading + count // 2) % count]
    return ((along - against) / (along + against)).relu()


def direction_loss(
    model: Model, scores: Tensor, sample: Sample, motion: Motion, lane: Array
) -> Tensor:
    """Cross-entropy of the expert's direction, in the cells that `lane` [rows, columns] weights.

        p(h) = cost(opposite of h) / (cost(h) + cost(opposite of h))
        loss = -sum of weight * ((1 - s) log p(h) + s log (1 - p(h)))

    over the cells, and the headings h near the expert's, where s is the label smoothing. No other
    term learns this: a change of lane costs so much that the best path never tries the oncoming
    one. Where the demonstrations go both ways, p comes out as a half.
    """
    cells, headings = np.nonzero(lane), CHANNEL_HEADINGS[motion]
    headings = headings[np.isfinite(headings)]
    alignment = np.maximum(np.cos(headings - sample.path_headings[cells][:, None]), 0) ** 4
    weights = alignment * (lane[cells] / alignment.sum(axis=1))[:, None]
    if sample.oncoming:  # so that both kinds of map weigh the same
        weights *= (1 - ONCOMING_SHARE) / ONCOMING_SHARE
    log_costs = model.costs(scores[cells], motion)[:, : len(headings)].log()
    log_odds = log_costs.roll(len(headings) // 2, dims=1) - log_costs
    targets = torch.full_like(log_odds, 1 - LABEL_SMOOTHING[motion])
    return binary_cross_entropy_with_logits(
        log_odds, targets, scores.new_tensor(weights), reduction="sum"
    )


def _whole_path_cost(cost: Tensor, at_ends: Tensor, problem: PlanningProblem) -> Tensor:
    end = int((problem.terminals.states == problem.expert.states[-1]).argmax())
    return route_costs(cost, [problem.expert])[0] + at_ends[end]


def _expert_cost(
    search: Search, cost: Tensor, at_ends: Tensor, problem: PlanningProblem, observed: Array
) -> Tensor:
    """The expert's path as far as the map has seen it, and the best way on from there.

    No cost map could explain the rest, where the expert follows a road that is not yet in view.
    """
    expert, ends = problem.expert, problem.terminals.states
    states, controls = expert.states, expert.controls
    last_seen = int(np.flatnonzero(observed.ravel()[states // search.headings]).max(initial=1))
    if last_seen >= len(controls):
        return _whole_path_cost(cost, at_ends, problem)
    onward = q_values(search, cost, search.state(states[last_seen]), ends, at_ends, slack=0.0).min()
    seen_part = search.follow(states[: last_seen + 1], controls[:last_seen])
    return route_costs(cost, [seen_part])[0] + onward
