"""How well a policy predicts the expert's controls: negative log-likelihood and accuracy."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from scipy.special import log_softmax

from irl_nav.bootstrap import Estimate, estimate
from irl_nav.geometry.pose import Array
from irl_nav.learning.gradients import window_scores
from irl_nav.learning.losses import terminal_costs
from irl_nav.learning.samples import Sample, Sampler
from irl_nav.model.network import Model

LogPolicies = Callable[[Sample], list[Array]]
"""For each of a sample's planning problems, the log-probability of each control."""


def boltzmann_log_policies(model: Model, sampler: Sampler) -> LogPolicies:
    @torch.no_grad()
    def log_policies(sample: Sample) -> list[Array]:
        scores, answers = window_scores(model, sample), []
        for problem in sample.problems:
            cost = model.costs(scores, problem.motion).cpu().numpy()
            terminals = terminal_costs(model, problem).cpu().numpy()
            q = sampler.search(problem.motion).solve(
                cost, problem.start, problem.terminals.states, terminals
            )
            q = q + model.prior(problem.motion).cpu().numpy()
            answers.append(log_softmax(-q / model.spec.temperature))
        return answers

    return log_policies


def control_metrics(
    log_policies: LogPolicies, episodes: Iterable[Iterable[Sample]]
) -> dict[str, dict[str, Estimate | None]]:
    """NLL and Acc (%) of the expert's controls, over all steps, for each motion model."""
    tallies: dict[str, dict[int, Array]] = {}
    for episode, samples in enumerate(episodes):
        for sample in samples:
            for problem, log_policy in zip(sample.problems, log_policies(sample), strict=True):
                control = problem.expert.controls[0]
                tally = tallies.setdefault(problem.motion, {}).setdefault(episode, np.zeros(3))
                tally += -log_policy[control], 100 * (log_policy.argmax() == control), 1
    columns = {motion: np.array(list(rows.values())).T for motion, rows in tallies.items()}
    return {
        motion: {"nll": estimate(nll, steps), "acc": estimate(right, steps)}
        for motion, (nll, right, steps) in columns.items()
    }
