"""Trains a model from bags: the work of both `irl-nav train` and the trainer node."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from torch import distributed

from irl_nav.errors import IrlNavError
from irl_nav.learning.demonstration import Demonstration, StoredDemonstrations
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
    if resume and not out.is_file():
        raise IrlNavError(f"{out}: there is nothing to resume.")
    if out.is_dir() or (out.exists() and not (resume or overwrite)):
        raise IrlNavError(f"{out} exists already. Resume it, overwrite it, or choose another file.")


def train_model(
    demonstrations: Sequence[Demonstration],
    validation: Sequence[Demonstration],
    settings: Settings,
    out: Path,
    resume: bool,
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
                    draw_curves(trainer.history, out.with_suffix(".png"))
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
        yield from train_model(sets[0], sets[1], settings, out, resume)
        return
    loaded = load_demonstrations(paths, settings, cache)
    folders = list(loaded.folders)
    if validation_paths:
        held_out = list(load_demonstrations(validation_paths, settings, cache).folders)
    else:
        held_out = folders[HOLD_OUT_EVERY - 1 :: HOLD_OUT_EVERY]
        del folders[HOLD_OUT_EVERY - 1 :: HOLD_OUT_EVERY]
    yield from train_model(
        StoredDemonstrations(folders, loaded.schemes),
        StoredDemonstrations(held_out),
        settings,
        out,
        resume,
    )
