import json
from pathlib import Path
from typing import Annotated, Any

import typer

from irl_nav.cli import options
from irl_nav.io.outputs import writing


def inspect(
    bag: Annotated[Path, typer.Argument(help="A bag's folder, one storage file, or a sequence.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The picture of a scan and a small map.",
            show_default="out/inspect/NAME.png; with --json, none",
        ),
    ] = None,
    labels: options.Labels = None,
    world_frame: options.WorldFrame = None,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Run this first: how a recording is read, whether its scans agree, and if it can train."""
    from irl_nav.offline.inspect import inspect_bag

    flags = options.reading_flags(labels, world_frame)
    uses = (*options.READING, "architecture.", "training.episode_length_m")
    settings = options.settings_from(config, assignments, flags, uses)
    name = f"{bag.resolve().stem}.png"
    if out is None and not as_json:
        out = Path("out/inspect")
        if bag.resolve() in out.resolve().parents:  # a recording is never written to
            out = None
    picture = out / name if out and out.suffix != ".png" else out
    with writing("inspect", [picture] if picture else [], overwrite):
        report = inspect_bag(bag, settings, picture)
    for warning in report["warnings"]:
        typer.echo(f"WARNING: {warning}", err=True)
    print(json.dumps(report) if as_json else "\n".join(_lines(report)))


def _lines(report: dict[str, Any]) -> list[str]:
    lines = [f"{n:8}  {topic}  ({report['types'][topic]})" for topic, n in report["topics"].items()]
    lines += [f"{report['messages']:8}  messages in all", ""]
    lines += [f"{subject}: {c['chosen']} ({c['why']})" for subject, c in report["choices"].items()]
    if report["agreement"] is not None:
        lines.append(
            f"Placed by the poses, {report['agreement']:.0%} of what stands upright matches from "
            f"scan to scan (the median of {report['pairs_compared']} pairs)."
        )
    elif report["scans"]:
        lines.append("Too little motion, or too little that stands upright, to check the poses.")
    if report["picture"]:
        lines.append(f"Look at {report['picture']}")
    if not report["trainable"]:
        return [*lines, f"Cannot be trained on: {report['reason']}"]
    doubt = f" Read the {len(report['warnings'])} warning(s) first." if report["warnings"] else ""
    return [*lines, f"Can be trained on: {report['episodes']} episode(s).{doubt}"]
