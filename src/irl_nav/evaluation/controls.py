"""NLL and Acc: how well a model predicts the expert's controls."""

from collections.abc import Sequence

import torch

from irl_nav.bootstrap import Estimate
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.metrics import LogPolicies, boltzmann_log_policies, control_metrics
from irl_nav.learning.samples import Sampler
from irl_nav.model.network import Model
from irl_nav.settings import Settings


def score_controls(
    demonstrations: Sequence[Demonstration],
    sampler: Sampler,
    log_policies: LogPolicies,
    stride: int = 1,
) -> dict[str, dict[str, Estimate | None]]:
    """At every `stride`-th step, with the map as it was then. The first step rotates by episode."""
    torch.set_num_threads(1)
    episodes = (
        (
            sampler.sample(demonstration, step)
            for step in range(index % stride, len(demonstration.steps) - 1, stride)
        )
        for index, demonstration in enumerate(demonstrations)
    )
    return control_metrics(log_policies, episodes)


def score_model(
    demonstrations: Sequence[Demonstration], model: Model, settings: Settings, stride: int = 1
) -> dict[str, dict[str, Estimate | None]]:
    sampler = Sampler(model.spec, model.encoder.halo, settings)
    return score_controls(demonstrations, sampler, boltzmann_log_policies(model, sampler), stride)
