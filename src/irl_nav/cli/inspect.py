import json
from pathlib import Path
from typing import Annotated

import typer

from irl_nav.cli import options


def inspect(
    bag: Annotated[Path, typer.Argument(help="A bag's folder, or one storage file.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
    labels: options.Labels = None,
    world_frame: options.WorldFrame = None,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Count a bag's messages by reading them, and say whether it can be trained on, or why not."""
    from irl_nav.offline.inspect import inspect_bag

    flags = {"fusion.labels": labels, "frames.world": world_frame}
    report = inspect_bag(bag, options.settings_from(config, assignments, flags))
    for warning in report["warnings"]:
        typer.echo(f"WARNING: {warning}", err=True)
    if as_json:
        print(json.dumps(report))
        return
    for topic, count in report["topics"].items():
        print(f"{count:8}  {topic}  ({report['types'][topic]})")
    print(f"{report['messages']:8}  messages in all")
    print(
        f"Can be trained on: {report['episodes']} episode(s)."
        if report["trainable"]
        else f"Cannot be trained on: {report['reason']}"
    )
