import json
from pathlib import Path
from typing import Annotated, Any

import typer

from irl_nav.cli import options
from irl_nav.errors import IrlNavError
from irl_nav.io.outputs import writing

TRIM_HINT = "`irl-nav trim BAG --drop FROM:TO` leaves a stretch out of training."


def inspect(
    bag: Annotated[Path, typer.Argument(help="A bag, a sequence, or a folder of them.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            help="The picture of the drive; for several, their folder.",
            show_default="out/inspect/NAME.png; with --json, none",
        ),
    ] = None,
    labels: options.Labels = None,
    world_frame: options.WorldFrame = None,
    overwrite: options.Overwrite = False,
    config: options.Config = None,
    assignments: options.Set = None,
) -> None:
    """Run this first: how recordings are read, where they are doubtful, and if they can train."""
    from irl_nav.io.recordings import find_recordings
    from irl_nav.offline.inspect import inspect_bags

    flags = options.reading_flags(labels, world_frame)
    uses = (*options.READING, "architecture.", "training.episode_length_m", "training.open_classes")
    settings = options.settings_from(config, assignments, flags, uses)
    found = find_recordings([bag])
    if out is None and not as_json:
        out = Path("out/inspect")
        if any(parts[0].resolve() in out.resolve().parents for parts in found):
            out = None  # a recording is never written to
    pictures = _pictures(bag, [parts[0] for parts in found], out) if out else []
    with writing("inspect", pictures, overwrite):
        reports = inspect_bags(found, settings, pictures)
    for report in reports:
        for warning in report["warnings"]:
            place = f"{report['path']}: " if len(reports) > 1 else ""
            typer.echo(f"WARNING: {place}{warning}", err=True)
    if len(reports) == 1:
        print(json.dumps(reports[0]) if as_json else "\n".join(_lines(reports[0])))
        return
    episodes = sum(report["episodes"] for report in reports)
    whole = {"trainable": episodes > 0, "episodes": episodes, "recordings": reports}
    print(json.dumps(whole) if as_json else "\n".join(_folder_lines(reports)))


def _pictures(named: Path, recordings: list[Path], out: Path) -> list[Path]:
    if len(recordings) == 1:
        return [out if out.suffix == ".png" else out / f"{named.resolve().stem}.png"]
    if out.suffix == ".png":
        raise IrlNavError(f"{named} holds {len(recordings)} recordings, so --out must be a folder.")
    return [out / f"{path.relative_to(named)}.png" for path in recordings]


def _doubt_lines(report: dict[str, Any]) -> list[str]:
    line = "  {0}. {from_s:g} to {to_s:g} s: {kind} ({detail})"
    return [line.format(number, **doubt) for number, doubt in enumerate(report["doubts"], 1)]


def _folder_lines(reports: list[dict[str, Any]]) -> list[str]:
    lines = []
    for report in reports:
        verdict = f"{report['episodes']} episode(s)" if report["trainable"] else report["reason"]
        picture = f"; see {report['picture']}" if report["picture"] else ""
        lines += [f"{report['path']}: {verdict}{picture}", *_doubt_lines(report)]
    usable, doubts = (sum(map(bool, (r[key] for r in reports))) for key in ("trainable", "doubts"))
    lines.append(f"{usable} of {len(reports)} can be trained on, and {doubts} have doubts.")
    return [*lines, TRIM_HINT] if doubts else lines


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
    if report["doubts"]:
        lines += ["Doubtful stretches:", *_doubt_lines(report), TRIM_HINT]
    if report["picture"]:
        lines.append(f"Look at {report['picture']}")
    if not report["trainable"]:
        return [*lines, f"Cannot be trained on: {report['reason']}"]
    doubt = f" Read the {len(report['warnings'])} warning(s) first." if report["warnings"] else ""
    doubt += f" Look at the {len(report['doubts'])} doubt(s) first." if report["doubts"] else ""
    return [*lines, f"Can be trained on: {report['episodes']} episode(s).{doubt}"]
