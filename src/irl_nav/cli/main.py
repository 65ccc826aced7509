"""The `irl-nav` entry point."""

import logging
import sys

import typer

from irl_nav.cli import (
    demo,
    doctor,
    eval_bags,
    eval_minigrid,
    eval_town,
    explain,
    figures,
    inspect,
    minigrid,
    plan,
    record,
    replay,
    roads,
    routes,
    train,
    trim,
)
from irl_nav.cli.map import map_
from irl_nav.errors import IrlNavError, naming_the_kernel_cache

COMMANDS = (
    demo.demo,
    record.record,
    train.train,
    inspect.inspect,
    trim.trim,
    explain.explain,
    replay.replay,
    map_,
    plan.plan,
    roads.roads,
    doctor.doctor,
    routes.routes,
    minigrid.minigrid,
    figures.figures,
)
EVALUATIONS = (eval_town.town, eval_minigrid.minigrid, eval_bags.bags)

app = typer.Typer(
    help="Learn where to drive from demonstrations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
evaluate = typer.Typer(help="Measure a model.", no_args_is_help=True)
app.add_typer(evaluate, name="eval")
for group, commands in ((app, COMMANDS), (evaluate, EVALUATIONS)):
    for command in commands:
        group.command(command.__name__.rstrip("_"))(command)


@app.callback()
def _log_to_stderr() -> None:
    logging.basicConfig(format="%(levelname)s: %(message)s")
    logging.getLogger("irl_nav").setLevel(logging.INFO)


def main() -> None:
    try:
        with naming_the_kernel_cache():
            app()
    except (IrlNavError, OSError) as error:
        sys.exit(f"error: {error}")
