"""Runs the trainer node, and ends when it does."""

from types import SimpleNamespace
from typing import Any

from irl_nav.launching import actions as launching
from irl_nav.launching import graph

ARGUMENTS = {
    "bags": ("bags", "Bags or folders of bags, separated by commas."),
    "validation": ("", "Bags to validate on. Default: one episode in ten."),
    "out": ("model.safetensors", "The model file to write."),
    "init": ("", "A model file whose weights training starts from, or shipped."),
    "max_steps": ("", "Optimiser steps. Default: training.max_steps."),
    "resume": ("false", "Go on from the last checkpoint in out."),
    "overwrite": ("false", "Replace out and its picture if they exist."),
    **launching.PARAMS_FILE,
}


def actions(given: SimpleNamespace) -> list[Any]:
    parameters = graph.common_parameters(launching.listed(given.params_file), use_sim_time=False)
    parameters |= {"out": given.out, "resume": launching.flag("resume", given.resume)}
    parameters["overwrite"] = launching.flag("overwrite", given.overwrite)
    for name in ("bags", "validation"):
        if paths := launching.listed(getattr(given, name)):
            parameters[name] = paths
    if given.init:
        parameters["training.init"] = given.init
    if given.max_steps:
        parameters["training.max_steps"] = launching.whole_number(
            "max_steps", given.max_steps, 10**9
        )
    return launching.nodes([graph.NodeSpec("trainer", parameters)], last="trainer")


def generate_launch_description() -> Any:
    return launching.describe(ARGUMENTS, actions)
