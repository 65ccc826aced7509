from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console
from rich.progress import Progress as Bar

from irl_nav.cli import options

if TYPE_CHECKING:
    from irl_nav.learning.trainer import Progress

Out = Annotated[Path, typer.Option(help="The model file to write.")]
MaxSteps = Annotated[int | None, typer.Option(min=0, help="0 writes the untrained network.")]
Resume = Annotated[bool, typer.Option(help="Go on from the last checkpoint in --out.")]
Overwrite = Annotated[bool, typer.Option(help="Replace --out and its picture if they exist.")]


def train(
    paths: Annotated[
        list[Path], typer.Argument(help="Bags, sequences, folders of them, or minigrid maps.")
    ],
    out: Out,
    validation: Annotated[
        list[Path] | None,
        typer.Option(help="Bags to validate on.", show_default="one episode in ten"),
    ] = None,
    max_steps: MaxSteps = None,
    init: Annotated[
        str | None,
        typer.Option(
            metavar="MODEL", help="Start from these weights: a file, `shipped` or `sidewalk`."
        ),
    ] = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    labels: options.Labels = None,
    world_frame: options.WorldFrame = None,
    device: Annotated[str | None, typer.Option(help="A torch device.", show_default="cpu")] = None,
    seed: int | None = None,
    cache: Annotated[
        Path | None, typer.Option(help="The evidence cache.", show_default="~/.cache/irl_nav")
    ] = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Train a model from recorded drives."""
    from irl_nav.learning.training_run import train_from_bags

    flags = {
        "training.max_steps": max_steps,
        "training.init": init,
        "training.device": device,
        "training.seed": seed,
    } | options.reading_flags(labels, world_frame)
    uses: tuple[str, ...] = (*options.READING, "architecture.", "training.", "minigrid.")
    uses += (
        "tracking.",
        "following.",
        "safety.obstacle_height_m",
        "planning.backend",
        "planning.horizon_m",
        "planning.use_goal_heading",
    )
    settings = options.settings_from(config, assignments, flags, uses)
    named = {key for key, value in flags.items() if value is not None}
    named |= {assignment.partition("=")[0].strip() for assignment in assignments or ()}
    show_training(
        train_from_bags(paths, validation or [], settings, out, resume, overwrite, cache, named),
        out,
    )


def show_training(steps: Iterator["Progress"], out: Path) -> None:
    bar, task, summary = Bar(console=Console(stderr=True)), None, ""
    try:
        for progress in steps:
            if task is None:  # not sooner: reading the bags shows a bar of its own
                bar.start()
                task = bar.add_task("Training", total=progress.max_steps)
            bar.update(task, completed=progress.step, description=f"loss {progress.loss:6.2f}")
            summary = progress.summary
            if progress.at_checkpoint:
                bar.console.print(progress.in_words(), soft_wrap=True, markup=False)
    finally:
        if task is not None:
            bar.stop()
    if summary:
        print(summary)
    print(f"The model is in {out}")
