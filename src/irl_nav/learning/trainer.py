"""Trains the map and the cost together, through the planner."""

import copy
import logging
import os
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, distributed

from irl_nav.errors import IrlNavError
from irl_nav.io.recordings import agreed_settings
from irl_nav.learning.batches import Batches
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.direction import WARM_UP_GAIN, still_warms_up, tells_directions_apart
from irl_nav.learning.driven import class_shares, open_ground
from irl_nav.learning.fitness import check_fitness
from irl_nav.learning.gradients import dense_gradient, sparse_gradient
from irl_nav.learning.hold_out import count_seen
from irl_nav.learning.optimiser import new_optimiser, take_step
from irl_nav.learning.resuming import check_same_run, describe_run
from irl_nav.learning.samples import Sample, Sampler
from irl_nav.learning.scorer_fit import fit_scorer
from irl_nav.learning.soft_classes import find_soft
from irl_nav.learning.summary import summarise
from irl_nav.learning.symmetry import QuarterTurns
from irl_nav.learning.transfer import adapted_spec, carry_over, initial_model, keep_drawn_to_goal
from irl_nav.learning.validation import BestWeights, Validation
from irl_nav.model.checkpoints import model_from, save_model
from irl_nav.model.file import ModelFile, read_model_file, shipped_scorer
from irl_nav.model.network import Model, on_backend
from irl_nav.perception.roles import describe_roles
from irl_nav.settings import ModelSpec, Settings
from irl_nav.settings.model import PLAIN_POLICY

LATEST = "latest"
"""In a model file's optimiser state: the last step's weights, if the kept ones are earlier."""
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Progress:
    step: int
    max_steps: int
    loss: float
    validation: dict[str, float]
    """Filled at checkpoints: NLL and Acc for each motion model."""
    summary: str = ""
    """Filled at the last step: what was kept, and whether more data would help."""
    at_checkpoint: bool = False

    def in_words(self) -> str:
        figures = {"loss": self.loss} | self.validation
        listed = ", ".join(f"{name} {value:.3f}" for name, value in figures.items())
        return f"step {self.step} of {self.max_steps}: {listed}"


class Trainer:
    def __init__(
        self,
        demonstrations: Sequence[Demonstration],
        settings: Settings | None = None,
        validation: Sequence[Demonstration] = (),
        resume: Path | None = None,
    ) -> None:
        """With `resume`, it goes on from that checkpoint, which must be of the same run."""
        self.settings = settings = settings or Settings()
        self._demonstrations, self._held_out = demonstrations, validation
        checkpoint = read_model_file(resume) if resume else None
        begun = checkpoint and checkpoint.provenance.get("steps")
        self._source = source = None if begun else initial_model(settings.training.init)
        spec = settings.architecture
        if checkpoint:
            spec = _resumed_spec(spec, checkpoint.numpy_model.spec, settings, resume)
        self._build(adapted_spec(spec, source.spec) if source else spec)
        self._run = describe_run(settings, demonstrations, validation)
        if resume and checkpoint:
            check_same_run(checkpoint.provenance, self._run, len(demonstrations), resume)
        check_fitness(chain(demonstrations, validation), self.model.spec, settings.vehicle)
        self.step = 0
        self.history: list[dict[str, Any]] = []
        self._best = BestWeights()
        self._seconds = 0.0
        self._warms_up = still_warms_up(self.model, self.batches, self.step, settings.training)
        self._sparse = settings.training.sparse and self.model.encoder.sparse
        self._sparse &= self._engine is self.model
        joined = distributed.is_available() and distributed.is_initialized()
        self.rank, self._ranks = (
            (distributed.get_rank(), distributed.get_world_size()) if joined else (0, 1)
        )
        if settings.training.batch_size < self._ranks:
            raise IrlNavError(f"training.batch_size must be at least the {self._ranks} ranks.")
        if resume and checkpoint:
            self._restore(checkpoint, resume)

    def _build(self, spec: ModelSpec) -> None:
        """The untrained model, and all that depends on its architecture."""
        settings = self.settings
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.training.seed)
            self.model = Model(spec)
        try:
            self.model.to(settings.training.device)
        except (RuntimeError, AssertionError) as error:
            raise IrlNavError(
                f"cannot use the device '{settings.training.device}': {error}".splitlines()[0]
            ) from None
        motion = self.model.spec.motions[0]
        self.model.without_torch().check(settings.changed({"planning.motion": motion}))
        self._symmetry = None
        if settings.training.augment != "none" and self.model.spec.encoder == "pyramid":
            self._symmetry = QuarterTurns(self.model)
            self._symmetry.tie()
        self._engine = on_backend(self.model, settings.planning.backend)
        self.optimiser = new_optimiser(self.model)
        self.sampler = Sampler(self.model.spec, self.model.encoder.halo, settings)
        self.batches = Batches(self._demonstrations, self.sampler)
        held_out = Batches(self._held_out, self.sampler) if self._held_out else None
        self._validation = Validation(held_out, self.batches, self.sampler) if held_out else None

    def _restore(self, content: ModelFile, path: Path) -> None:
        self.model.load_state_dict(model_from(content, path).state_dict())
        self.model.driven, provenance = content.numpy_model.driven, content.provenance
        self.model.scorer, self.model.soft = content.numpy_model.scorer, content.numpy_model.soft
        self.step = provenance.get("steps", 0)
        self.history = provenance.get("history", [])
        self._seconds = provenance.get("seconds", 0.0)
        self._warms_up = provenance.get("warms_up_direction", False)
        for row in self.history if self.settings.training.keep == "best" else ():
            if row["step"] == provenance.get("kept_step") and "validation_loss" in row:
                self._best.offer(self.model, row["step"], row["validation_loss"])
        state: dict[Any, dict[str, Tensor]] = {}
        for key, array in content.optimiser.items():
            index, name = key.split("/")
            state.setdefault(index if index == LATEST else int(index), {})[name] = torch.from_numpy(
                array
            )
        if LATEST in state:
            self.model.load_state_dict(state.pop(LATEST))
        self._keep_symmetry_if_it_holds()
        self.optimiser.load_state_dict(self.optimiser.state_dict() | {"state": state})

    def _start(self) -> None:
        self.model.start_from(self._open_classes(self._source))
        shares = class_shares(self._demonstrations, self.model.spec)
        self.model.increments.favour_rare_classes(self.model.unobserved.new_tensor(shares))
        if self._source:
            log.info(
                "From %s: %s", self.settings.training.init, carry_over(self._source, self.model)
            )
            self._keep_symmetry_if_it_holds()
            self._warms_up = not tells_directions_apart(self.model, self.batches)
        if "vehicle" in self.model.spec.motions:
            self._fit_scorer()

    def _fit_scorer(self) -> None:
        """Before the first step, so that every checkpoint has it. Only rank 0 writes those."""
        if self.rank == 0:
            start = (self._source and self._source.scorer) or shipped_scorer()
            shown = self._demonstrations, start, self.settings, self.model.soft
            self.model.scorer, summary = fit_scorer(*shown)
            for line in summary.splitlines():
                log.info("%s", line)

    def _open_classes(self, before: Model | None) -> tuple[str, ...]:
        """Also finds the soft ones. Held-out drives count too, or the one drive over a field might
        be lost among them."""
        drives, model = partial(chain, self._demonstrations, self._held_out), self.model
        model.soft = find_soft(drives(), model.spec, self.settings, before.soft if before else {})
        inherited = before.driven if before else ()
        ground = open_ground(drives(), model.spec, self.settings, inherited, model.soft)
        model.soft = {name: m for name, m in model.soft.items() if name in ground.opened}
        model.provenance["doubted"] = ground.doubted
        if self.rank == 0:
            log.info("Classes of %s", describe_roles(model.spec.classes, self.settings.safety))
            for line in ground.describe():
                log.info("%s", line)
            for name, height_m in model.soft.items():
                log.info("You drove through %s, so it is passable up to %g m.", name, height_m)
        return tuple(ground.opened)

    def _keep_symmetry_if_it_holds(self) -> None:
        if self._symmetry and not self._symmetry.holds():
            self._symmetry = None  # these weights were trained without it

    def gradient(self, spread: Callable[..., Iterator[Any]] = map) -> tuple[float, Tensor]:
        """This step's mean loss and flat gradient, over all ranks. `spread` is a parallel map."""
        size = self.settings.training.batch_size
        slots = range(self.rank, size, self._ranks)
        if self._sparse:
            parts = list(
                spread(
                    lambda slot: sparse_gradient(self.model, self._draw(slot), self.sampler), slots
                )
            )
        else:
            samples = list(spread(self._draw, slots))
            parts = [dense_gradient(self._engine.train(), samples, self.sampler)]
            self.model.eval()
        gradient = torch.stack([part for _, part in parts]).sum(dim=0)
        total = torch.cat([gradient, gradient.new_tensor([sum(loss for loss, _ in parts)])])
        if self._ranks > 1:
            distributed.all_reduce(total)
        return float(total[-1]) / size, total[:-1] / size

    def _draw(self, slot: int) -> Sample:
        sample = self.batches.draw(self.step, slot)
        return replace(sample, direction_gain=WARM_UP_GAIN) if self._warms_up else sample

    def validate(self) -> dict[str, float]:
        """NLL and Acc on the validation drives; empty if there are none."""
        return self._validation.control_metrics(self.model) if self._validation else {}

    def run(self, out: Path | None = None) -> Iterator[Progress]:
        """Trains up to `training.max_steps`, saving to `out` at each checkpoint and at the end.
        `settings` may be replaced between steps, to change the length of the run."""
        training, losses = self.settings.training, []
        if self.step == 0 and (training.max_steps or self._source):
            self._start()
        elif self.step:
            if self.step >= training.max_steps:
                log.warning("That run had finished already. To go on, ask for more steps.")
            self.model.driven = self._open_classes(self.model)
        if self.model.driven:  # with none known, no class is off limits
            self.sampler.open_classes = (self.model.spec.classes[0], *self.model.driven)
        with self._workers() as spread:
            while self.step < (training := self.settings.training).max_steps:
                began = time.monotonic()
                if self._warms_up:
                    self._warms_up = still_warms_up(self.model, self.batches, self.step, training)
                loss, gradient = self.gradient(spread)
                if self._symmetry:
                    gradient = self._symmetry.average(gradient)
                take_step(self.model, self.optimiser, gradient, self.step, training)
                if training.init:
                    keep_drawn_to_goal(self.model)
                self.step, self._seconds = self.step + 1, self._seconds + time.monotonic() - began
                losses.append(loss)
                validation = {}
                if self.step % training.checkpoint_every == 0 or self.step == training.max_steps:
                    validation = self._checkpoint(float(np.mean(losses)))
                    losses.clear()
                    self.save(out)
                ended = self.step == training.max_steps
                summary = self._summary() if ended else ""
                yield Progress(self.step, training.max_steps, loss, validation, summary, not losses)
        if training.max_steps == 0:
            self.save(out)

    def _summary(self) -> str:
        seen = count_seen(self._held_out, self._demonstrations) if self.rank == 0 else 0
        return summarise(self.history, self._best.step, seen, len(self._held_out))

    def _checkpoint(self, mean_loss: float) -> dict[str, float]:
        """Adds a row to the history. Returns the validation's NLL and Acc."""
        row = {"step": self.step, "loss": mean_loss}
        metrics: dict[str, float] = {}
        if self._validation and self.rank == 0:
            metrics, losses = self._validation.scores(self.model)
            row |= metrics | losses
            if self.settings.training.keep == "best":
                self._best.offer(self.model, self.step, row["validation_loss"])
        self.history.append(row)
        return metrics

    @cached_property
    def _of_demonstrations(self) -> dict[str, Any]:
        """Their part of the provenance."""
        episodes = self._demonstrations
        sources = [episode.source for episode in episodes if episode.source]
        return self._run | {
            "episodes": len(episodes),
            "driving_s": round(sum(each.periods_s[each.steps[0] :].sum() for each in episodes)),
            "label_schemes": sorted({source["scheme"] for source in sources}),
            "recorded_with": agreed_settings(source["recorded_with"] for source in sources),
        }

    def kept_model(self) -> Model:
        """The model as of its best checkpoint. With no validation, the model as it is."""
        self.model.provenance = self.model.provenance | {
            "steps": self.step,
            "kept_step": self._best.step or self.step,
            "seconds": round(self._seconds, 1),
            "warms_up_direction": self._warms_up,
            **self._of_demonstrations,
            "training": self.settings.training.model_dump(),
            "history": self.history,
        }
        if self._best.step in (0, self.step):
            return self.model
        kept = copy.deepcopy(self.model)
        kept.load_state_dict(self._best.weights)
        return kept

    def save(self, out: Path | None) -> None:
        """Writes the kept model, with the latest weights and Adam's state for `resume`."""
        kept = self.kept_model()
        if out and self.rank == 0:
            state = self.optimiser.state_dict()["state"]
            state |= {} if kept is self.model else {LATEST: self.model.state_dict()}
            arrays = {
                f"{index}/{name}": values.cpu().numpy()
                for index, entry in state.items()
                for name, values in entry.items()
            }
            save_model(kept, out, arrays)

    @contextmanager
    def _workers(self) -> Iterator[Callable[..., Iterator[Any]]]:
        """Samples run side by side: the kernels and torch release the GIL, and patches are too
        small for torch's own threads to help."""
        local_ranks = int(os.environ.get("LOCAL_WORLD_SIZE", "1"))
        workers = self.settings.training.workers or max(1, (os.cpu_count() or 1) // local_ranks)
        before = torch.get_num_threads()
        torch.set_num_threads(1 if self._sparse else workers)
        try:
            with ThreadPoolExecutor(workers) as pool:
                yield pool.map if workers > 1 else map
        finally:
            torch.set_num_threads(before)


def _resumed_spec(
    asked: ModelSpec, stored: ModelSpec, settings: Settings, path: object
) -> ModelSpec:
    """The policy keeps the file's form, and the cells its size, so that older checkpoints fit."""
    by_size = {"resolution_m", "max_range_m", "class_costs"} - asked.model_fields_set
    wanted = asked.model_copy(update=stored.model_dump(include={*PLAIN_POLICY, *by_size}))
    for name, value in adapted_spec(wanted, stored) if settings.training.init else wanted:
        if value != getattr(stored, name):
            raise IrlNavError(
                f"{path} has architecture.{name} = {getattr(stored, name)}, unlike these settings."
            )
    return stored


def train(
    demonstrations: Sequence[Demonstration],
    settings: Settings | None = None,
    validation: Sequence[Demonstration] = (),
) -> Model:
    """A model with the architecture in `settings`, trained on the demonstrations. It is on the
    CPU, where the stack drives, whichever device trained it."""
    trainer = Trainer(demonstrations, settings, validation)
    for progress in trainer.run():
        if progress.summary:
            log.info("%s", progress.summary)
    return trainer.kept_model().cpu()
