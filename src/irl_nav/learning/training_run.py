"""Trains a model from bags: the work of both `irl-nav train` and the trainer node."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from torch import distributed

from irl_nav.errors import IrlNavError
from irl_nav.io.outputs import OutputExistsError, check_outputs, writing
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.evidence_cache import load_demonstrations
from irl_nav.learning.trainer import Progress, Trainer
from irl_nav.settings import Settings
from irl_nav.viz.curves import draw_curves

HOLD_OUT_EVERY = 10
log = logging.getLogger(__name__)


@contextmanager
def _process_group() -> Iterator[None]:
    """Joins the other ranks when started by torchrun."""
    if int(os.environ.get("WORLD_SIZE", "1")) == 1:
        yield
        return
    distributed.init_process_group("gloo")
    try:
        yield
    finally:
        distributed.destroy_process_group()


def check_output(out: Path, resume: bool, overwrite: bool) -> None:
    """A model is never noted as the trainer's own output: it is the user's work from the start."""
    if out.suffix.lower() == ".png":
        raise IrlNavError(f"{out}: the curves go to that name. Name a .safetensors file.")
    if not resume:
        check_outputs("train", [out], overwrite, instead="To go on from it, pass --resume. ")
        check_outputs("train", [out.with_suffix(".png")], overwrite)
    elif not out.is_file():
        raise IrlNavError(f"{out}: there is nothing to resume.")


def _draw(trainer: Trainer, picture: Path, overwrite: bool) -> str:
    """Says where the curves are. A picture in the way is no reason to end a run under way."""
    try:
        with writing("train", [picture], overwrite):
            draw_curves(trainer.history, picture)
    except OutputExistsError as error:
        return f"The curves were not drawn: {error}"
    return f"The curves are in {picture}"


def train_model(
    demonstrations: Sequence[Demonstration],
    validation: Sequence[Demonstration],
    settings: Settings,
    out: Path,
    resume: bool,
    overwrite: bool = False,
) -> Iterator[Progress]:
    """Trains, and keeps `out` and a picture of the curves beside it up to date."""
    with _process_group():
        trainer = Trainer(demonstrations, settings, validation)
        if resume:
            trainer.resume(out)
        if schemes := getattr(demonstrations, "schemes", None):
            trainer.model.provenance["label_schemes"] = schemes
        log.info("Training on %d episodes, from step %d", len(demonstrations), trainer.step)
        for progress in trainer.run(out):
            if trainer.rank == 0:
                if trainer.history and trainer.history[-1]["step"] == progress.step:
                    curves = _draw(trainer, out.with_suffix(".png"), overwrite)
                    if progress.summary:
                        progress = replace(progress, summary=f"{progress.summary}\n{curves}")
                yield progress


def train_from_bags(
    paths: Sequence[Path],
    validation_paths: Sequence[Path],
    settings: Settings,
    out: Path,
    resume: bool = False,
    overwrite: bool = False,
    cache: Path | None = None,
) -> Iterator[Progress]:
    """Takes minigrid maps too. With no validation bags, every tenth episode is held out."""
    check_output(out, resume, overwrite)
    if all(path.suffix == ".npz" for path in paths):
        from irl_nav.learning.minigrid import minigrid_demonstrations

        sets = [minigrid_demonstrations(files, settings) for files in (paths, validation_paths)]
        yield from train_model(sets[0], sets[1], settings, out, resume, overwrite)
        return
    loaded = load_demonstrations(paths, settings, cache)
    if validation_paths:
        held_out = load_demonstrations(validation_paths, settings, cache)
    else:
        folders, tenth = list(loaded.folders), slice(HOLD_OUT_EVERY - 1, None, HOLD_OUT_EVERY)
        held_out = loaded.only(folders[tenth])
        del folders[tenth]
        loaded = loaded.only(folders)
    yield from train_model(loaded, held_out, settings, out, resume, overwrite)
