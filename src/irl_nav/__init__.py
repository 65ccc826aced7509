"""Learns where to drive from demonstrations.

The names below are the public API. Each is imported on first use, so that a node or a command
that needs no torch does not pay for it.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "IrlNavError": "errors",
    "Settings": "settings",
    "load_settings": "settings",
    "Pose": "geometry.pose",
    "Goal": "geometry.pose",
    "load_scheme": "perception.labels",
    "LabelledScan": "perception.scan",
    "Signal": "perception.signals",
    "Observation": "perception.observation",
    "Plan": "planning.plan",
    "Status": "planning.plan",
    "Follower": "control.follower",
    "Model": "model.network",
    "Navigator": "navigator",
    "Demonstration": "learning.demonstration",
    "load_model": "model.checkpoints",
    "save_model": "model.checkpoints",
    "train": "learning.trainer",
    "load_demonstrations": "learning.evidence_cache",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'irl_nav' has no attribute '{name}'")
    return getattr(importlib.import_module(f"irl_nav.{_HOMES[name]}"), name)
