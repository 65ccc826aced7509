"""How well a policy predicts the expert's controls: negative log-likelihood and accuracy."""

from collections.abc import Callable, Iterable

import numpy as np
import torch
from scipy.special import log_softmax

from irl_nav.bootstrap import Estimate, estimate
from irl_nav.geometry.pose import Array
from irl_nav.learning.gradients import window_scores
from irl_nav.learning.losses import exit_costs
from irl_nav.learning.samples import Sample, Sampler
from irl_nav.model.network import Model

LogPolicies = Callable[[Sample], list[Array]]
"""For each of a sample's lessons, the log-probability of each control."""


def boltzmann_log_policies(model: Model, sampler: Sampler) -> LogPolicies:
    @torch.no_grad()
    def log_policies(sample: Sample) -> list[Array]:
        scores, answers = window_scores(model, sample), []
        for lesson in sample.lessons:
            cost = model.costs(scores, lesson.motion).cpu().numpy()
            exits = exit_costs(model, lesson).cpu().numpy()
            q = sampler.search(lesson.motion).solve(cost, lesson.start, lesson.exits.states, exits)
            q = q + model.prior(lesson.motion).cpu().numpy()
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
            for lesson, log_policy in zip(sample.lessons, log_policies(sample), strict=True):
                control = lesson.expert.controls[0]
                tally = tallies.setdefault(lesson.motion, {}).setdefault(episode, np.zeros(3))
                tally += -log_policy[control], 100 * (log_policy.argmax() == control), 1
    columns = {motion: np.array(list(rows.values())).T for motion, rows in tallies.items()}
    return {
        motion: {"nll": estimate(nll, steps), "acc": estimate(right, steps)}
        for motion, (nll, right, steps) in columns.items()
    }
