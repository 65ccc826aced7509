import numpy as np
import pytest
import torch

from irl_nav import load_settings
from irl_nav.baselines.deep_maxent import DeepMaxEnt, _soft_values
from irl_nav.baselines.soft_values import compare_policies, path_sums
from irl_nav.learning.minigrid import expert_demonstration
from irl_nav.sim.minigrid import random_world


def test_path_sums_solve_the_linear_system():
    rng = np.random.default_rng(0)
    weights, sources = rng.uniform(0.05, 0.22, (5, 7)), np.zeros((5, 7))
    sources[1, 2] = 1
    cells = np.argwhere(weights)
    adjacent = np.abs(cells[:, None] - cells).sum(axis=2) == 1
    exact = np.linalg.solve(np.eye(35) - weights.reshape(-1, 1) * adjacent, sources.ravel())
    assert path_sums(weights, sources, 500, 1e-9).ravel() == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("features", ["counts", "heights"])
def test_deep_maxents_gradient_is_that_of_the_path_likelihood(features):
    torch.manual_seed(0)
    settings = load_settings("minigrid")
    network = DeepMaxEnt(settings.architecture, features, semantics=True)
    demonstration = expert_demonstration(
        random_world(40, np.random.default_rng(2)), settings.minigrid
    )
    sample = network.sampler(settings).sample(demonstration, 2)
    (problem,) = sample.problems

    def negative_log_likelihood():
        cost, terminals = (
            network.costs(sample.evidence.values),
            network.terminal_costs(problem.terminals),
        )
        total = _soft_values(cost, terminals, problem.terminals, sweeps=600)[1][
            problem.start.row, problem.start.column
        ]
        paid = (
            cost.ravel()[problem.expert.states[:-1]].sum()
            + terminals[problem.terminals.states == problem.expert.states[-1]]
        )
        return paid.item() + np.log(total)

    (gradient,) = torch.autograd.grad(network.loss(sample), network.unobserved)
    values = []
    for nudge in (0.002, -0.004):
        network.unobserved.data += nudge
        values.append(negative_log_likelihood())
    assert gradient.item() == pytest.approx((values[0] - values[1]) / 0.004, rel=0.02)


def test_the_appendix_both_policies_head_for_the_goal():
    results = compare_policies(size=5)
    assert results["Boltzmann"][0][0, 0].min() == pytest.approx(sum(0.95**k for k in range(7)))
    assert results["MaxEnt"][0][2, 2].max() < 0
    assert all(policy[2, 2, :2].sum() > 0.8 for _, policy in results.values())
