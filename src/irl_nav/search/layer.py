"""The planner as a differentiable torch layer."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from irl_nav.geometry.pose import Array
from irl_nav.search.astar import Route, Search, State
from irl_nav.search.path_sums import PathSums


class _PathCosts(torch.autograd.Function):
    """The cost of each of some fixed paths. Its gradient is a list of indices and weights.

    Q is a minimum of functions that are linear in the cost, so the best path's own gradient, its
    weight on each entry that it pays and zero elsewhere, is a subgradient of Q.
    """

    @staticmethod
    def forward(
        ctx: Any, cost: Tensor, indices: Tensor, weights: Tensor, owners: Tensor, count: int
    ) -> Tensor:
        ctx.save_for_backward(indices, weights, owners)
        ctx.shape = cost.shape
        return cost.new_zeros(count).index_add_(0, owners, cost.reshape(-1)[indices] * weights)

    @staticmethod
    def backward(ctx: Any, *outputs: Tensor) -> tuple[Tensor, None, None, None, None]:
        indices, weights, owners = ctx.saved_tensors
        flat = outputs[0].new_zeros(math.prod(ctx.shape))
        flat.index_add_(0, indices, outputs[0][owners] * weights)
        return flat.view(ctx.shape), None, None, None, None


class _SoftQ(torch.autograd.Function):
    """Joins `PathSums` to the graph of the costs that it was given."""

    @staticmethod
    def forward(ctx: Any, cost: Tensor, seed_costs: Tensor, sums: PathSums) -> Tensor:
        ctx.sums, ctx.shape = sums, cost.shape
        return cost.new_tensor(sums.q)

    @staticmethod
    def backward(ctx: Any, *outputs: Tensor) -> tuple[Tensor, Tensor, None]:
        by_cost, by_seed = map(outputs[0].new_tensor, ctx.sums.gradients(outputs[0].cpu().numpy()))
        return by_cost.view(ctx.shape), by_seed, None


def log_policy(q: Tensor, temperature: Tensor | float) -> Tensor:
    """log softmax(-Q / temperature)."""
    possible = torch.isfinite(q)  # an infinite Q would make the temperature's gradient NaN
    return (-q.where(possible, 0) / temperature).where(possible, -math.inf).log_softmax(dim=0)


def route_costs(cost: Tensor, routes: list[Route]) -> Tensor:
    """What each route pays on its way."""
    indices = np.concatenate([route.cost_indices for route in routes])
    weights = np.concatenate([route.cost_weights for route in routes])
    owners = np.repeat(np.arange(len(routes)), [len(route.cost_indices) for route in routes])
    return _PathCosts.apply(
        cost,
        torch.as_tensor(indices, device=cost.device),
        torch.as_tensor(weights, dtype=cost.dtype, device=cost.device),
        torch.as_tensor(owners, device=cost.device),
        len(routes),
    )


def q_values(
    search: Search,
    cost: Tensor,
    start: State,
    seeds: Array,
    seed_costs: Tensor,
    slack: float = math.inf,
    path_temperature: float = 0.0,
) -> Tensor:
    """`Search.solve`, differentiable in `cost` [rows, columns, channels] and in `seed_costs`.

    With a `path_temperature` it is the soft Q of `planning.path_sums`.
    """
    problem = cost.detach().cpu().numpy(), start, seeds, seed_costs.detach().cpu().numpy(), slack
    if path_temperature:
        return _SoftQ.apply(cost, seed_costs, PathSums(search, *problem, path_temperature))
    q = search.solve(*problem)
    possible = np.flatnonzero(np.isfinite(q)).tolist()
    values = cost.new_full(q.shape, math.inf)
    if possible:
        routes = [search.route(control) for control in possible]
        ends = [int((seeds == route.states[-1]).argmax()) for route in routes]
        values[possible] = route_costs(cost, routes) + seed_costs[ends]
    return values
