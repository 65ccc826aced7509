"""Makes the agent that a model file describes."""

from functools import lru_cache
from pathlib import Path

import torch

from irl_nav.evaluation.drive import as_paper_agent
from irl_nav.model.checkpoints import load_model
from irl_nav.navigator import Navigator
from irl_nav.settings import Settings

_load = lru_cache(maxsize=1)(load_model)


def new_agent(path: Path, settings: Settings) -> Navigator:
    torch.set_num_threads(1)  # evaluation spreads its episodes over the cores instead
    model = _load(path)
    if settings.planning.motion == "grid":
        settings = as_paper_agent(settings, model.spec)
    return Navigator(model, settings)
