import json
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options
from irl_nav.files import SHIPPED_MODEL


def bags(
    paths: Annotated[list[Path], typer.Argument(help="Bags, sequences, or folders of them.")],
    model: options.ModelFile = SHIPPED_MODEL,
    stride: Annotated[int, typer.Option(min=1, help="Score every Nth step.")] = 1,
    labels: options.Labels = None,
    world_frame: options.WorldFrame = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """NLL and Acc of the demonstrated controls, with 95% intervals. Prints JSON."""
    from irl_nav.evaluation.controls import score_model
    from irl_nav.learning.evidence_cache import load_demonstrations
    from irl_nav.model.checkpoints import load_model

    loaded = load_model(model)
    flags = {"fusion.labels": labels, "frames.world": world_frame}
    uses = (*options.READING, "planning.", "training.episode_length_m", "training.workers")
    settings = options.settings_from(config, assignments, flags, uses, model)
    settings = settings.model_copy(update={"architecture": loaded.spec})
    print(json.dumps(score_model(load_demonstrations(paths, settings), loaded, settings, stride)))
