"""How well a policy predicts the expert's controls: negative log-likelihood and accuracy."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from torch import Tensor

from irl_nav.bootstrap import Estimate, estimate
from irl_nav.geometry.pose import Array
from irl_nav.learning.gradients import window_scores
from irl_nav.learning.losses import terminal_costs
from irl_nav.learning.samples import Sample, Sampler
from irl_nav.model.network import Model
from irl_nav.search.layer import log_policy, q_values

LogPolicies = Callable[[Sample], list[Array]]
"""For each of a sample's planning problems, the log-probability of each control."""


def boltzmann_log_policies(model: Model, sampler: Sampler) -> LogPolicies:
    return lambda sample: log_policies_from(window_scores(model, sample), model, sample, sampler)


@torch.no_grad()
def log_policies_from(
    scores: Tensor, model: Model, sample: Sample, sampler: Sampler
) -> list[Array]:
    """`scores` [rows, columns, channels] is the encoder's output for the sample."""
    answers = []
    for problem in sample.problems:
        motion = problem.motion
        q = q_values(
            sampler.search(motion),
            model.costs(scores, motion),
            problem.start,
            problem.terminals.states,
            terminal_costs(model, problem),
            path_temperature=model.spec.path_temperature(motion),
        )
        q = q + model.offsets(motion, problem.course)
        answers.append(log_policy(q, model.temperature(motion)).cpu().numpy())
    return answers


def control_metrics(
    log_policies: LogPolicies, episodes: Iterable[Iterable[Sample]]
) -> dict[str, dict[str, Estimate | None]]:
    """NLL and Acc (%) of the expert's controls, over all steps, for each motion model."""
    tallies: dict[str, dict[int, Array]] = {}
    for episode, samples in enumerate(episodes):
        for sample in samples:
            for problem, log_p in zip(sample.problems, log_policies(sample), strict=True):
                control = problem.expert.controls[0]
                tally = tallies.setdefault(problem.motion, {}).setdefault(episode, np.zeros(3))
                tally += -log_p[control], 100 * (log_p.argmax() == control), 1
    columns = {motion: np.array(list(rows.values())).T for motion, rows in tallies.items()}
    return {
        motion: {"nll": estimate(nll, steps), "acc": estimate(right, steps)}
        for motion, (nll, right, steps) in columns.items()
    }
