"""The `irl-nav` entry point."""

import logging
import sys

import typer

from irl_nav.cli import demo, eval_town, record, train
from irl_nav.errors import IrlNavError

app = typer.Typer(
    help="Learn where to drive from demonstrations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
for command in (demo.demo, record.record, train.train):
    app.command()(command)
evaluate = typer.Typer(help="Measure a model.", no_args_is_help=True)
evaluate.command()(eval_town.town)
app.add_typer(evaluate, name="eval")


@app.callback()
def _log_to_stderr() -> None:
    logging.basicConfig(format="%(levelname)s: %(message)s")
    logging.getLogger("irl_nav").setLevel(logging.INFO)


def main() -> None:
    try:
        app()
    except (IrlNavError, OSError) as error:
        sys.exit(f"error: {error}")
