"""Trains a model from bags: the work of both `irl-nav train` and the trainer node."""

import logging
import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from torch import distributed

from irl_nav.errors import IrlNavError
from irl_nav.io.outputs import OutputExistsError, check_outputs, writing
from irl_nav.io.recordings import (
    Parts,
    agreed_settings,
    find_recordings,
    open_source,
    recorded_settings,
)
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.evidence_cache import CachedDemonstrations, load_recordings
from irl_nav.learning.hold_out import choose_held_out
from irl_nav.learning.resuming import resumed_settings
from irl_nav.learning.trainer import Progress, Trainer
from irl_nav.model.file import read_model_file
from irl_nav.settings import Settings
from irl_nav.viz.curves import draw_curves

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
        trainer = Trainer(demonstrations, settings, validation, out if resume else None)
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
    named: Collection[str] = (),
) -> Iterator[Progress]:
    """Takes minigrid maps too. With no validation bags, one episode in ten is held out. A resumed
    run takes its own value for each setting that is at its default, and was not `named`."""
    check_output(out, resume, overwrite)
    if resume:
        settings = resumed_settings(read_model_file(out).provenance, settings, named, out)
    if all(path.suffix == ".npz" for path in paths):
        from irl_nav.learning.minigrid import minigrid_demonstrations

        sets = [minigrid_demonstrations(files, settings) for files in (paths, validation_paths)]
        yield from train_model(sets[0], sets[1], settings, out, resume, overwrite)
        return
    training, validation = _apart(find_recordings(paths), find_recordings(validation_paths))
    settings = _with_recorded_vehicle(settings, training)
    loaded = load_recordings(training, settings, cache)
    if validation:
        held_out = load_recordings(validation, settings, cache)
        loaded = _without_copies(loaded, held_out)
    else:
        loaded = _without_copies(loaded, ())
        chosen = choose_held_out(loaded)
        held_out = loaded.only(chosen)
        loaded = loaded.only(sorted(set(range(len(loaded))) - set(chosen)))
    yield from train_model(loaded, held_out, settings, out, resume, overwrite)


def _apart(training: list[Parts], validation: list[Parts]) -> tuple[list[Parts], list[Parts]]:
    """A recording that is named for both is only validated on."""
    spared = {parts[0].resolve() for parts in validation}
    both = [parts for parts in training if parts[0].resolve() in spared]
    if both == training:
        raise IrlNavError(
            "every recording is named for validation too, so none is left to train on."
        )
    for parts in both:
        log.info("%s is for validation, and is not trained on.", parts[0])
    return [parts for parts in training if parts not in both], validation


def _without_copies(
    episodes: CachedDemonstrations, held_out: Sequence[Demonstration]
) -> CachedDemonstrations:
    spared, first = {episode.digest for episode in held_out}, dict[str, int]()
    for index, episode in enumerate(episodes):
        if episode.digest not in spared:
            first.setdefault(episode.digest, index)
    if not first:
        raise IrlNavError("every episode is a copy of one for validation, so none is left.")
    if copies := len(episodes) - len(first):
        log.warning("%d episode(s) are copies of others, and are left out.", copies)
    return episodes.only(first.values())


def _with_recorded_vehicle(settings: Settings, found: Sequence[Parts]) -> Settings:
    """Before they are read, since cells and ranges follow the vehicle's size."""
    stored = []
    for parts in () if settings.departures("vehicle.") else found:
        with suppress(IrlNavError):  # reading it says why it is skipped
            stored.append(recorded_settings(open_source(parts, settings)))
    vehicle = {k: v for k, v in agreed_settings(stored).items() if k.startswith("vehicle.")}
    if not vehicle:
        return settings
    log.info("The vehicle is the recordings' own: %s", vehicle)
    return settings.changed(vehicle)
