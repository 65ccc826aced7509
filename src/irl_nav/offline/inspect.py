"""What recordings hold, how they are read, where they are doubtful, and if they can train."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.io import trims
from irl_nav.io.bags.replay import Replay
from irl_nav.io.recordings import Parts, Recording
from irl_nav.learning.episodes import Episodes
from irl_nav.offline.review import CONTACT, Doubt, Norm, Track, joined, track_of
from irl_nav.parallel import each
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import describe_roles, people_and_vehicles
from irl_nav.settings import Settings
from irl_nav.viz.sketch import Sketch

Report = dict[str, Any]
IN_PROCESSES_FROM = 8


class _Reading(NamedTuple):
    report: Report
    settings: Settings
    tracks: list[Track]
    contacts: list[Doubt]
    sketch: Sketch | None


def inspect_bags(
    recordings: Sequence[Path | Parts], settings: Settings, pictures: Sequence[Path] = ()
) -> list[Report]:
    """Tries all that training would do with each. What is usual is judged over all of them."""
    jobs = 0 if len(recordings) >= IN_PROCESSES_FROM else 1
    work = partial(_read, settings=settings, sketched=bool(pictures))
    readings = each(work, recordings, "Reading", jobs)
    norm = Norm([track for reading in readings for track in reading.tracks], readings[0].settings)
    for report, _, tracks, contacts, _ in readings:
        doubts = [*contacts, *(doubt for track in tracks for doubt in norm.doubts(track))]
        report["doubts"] = [
            doubt._asdict() | {key: round(getattr(doubt, key), 1) for key in ("from_s", "to_s")}
            for doubt in joined(doubts)
        ]
    if not pictures:
        return [reading.report for reading in readings]
    return each(_drawn, list(zip(readings, pictures, strict=True)), "Drawing", jobs)


def _read(path: Path | Parts, settings: Settings, sketched: bool) -> _Reading:
    recording = Recording(path, settings)
    settings, spec = recording.settings, settings.architecture
    tracks, scans, sketch = [], 0, Sketch(spec.resolution_m / 2) if sketched else None

    def watched(stretch: Iterator[Observation]) -> Iterator[Observation]:
        nonlocal scans
        for observation in stretch:
            scans += 1
            if sketch:
                sketch.add(observation)
            yield observation

    episodes = Episodes(recording, watched)
    try:
        tracks = [track_of(episode, settings.vehicle) for episode in episodes]
        reason = "" if tracks else episodes.why_none
    except IrlNavError as error:
        reason = str(error).removeprefix(f"{recording.path}: ")
    matched = recording.checks.matched
    choices = {subject: choice._asdict() for subject, choice in recording.notes.choices.items()}
    choices["classes"] = {
        "chosen": describe_roles(spec.classes, settings.safety),
        "why": "by their names, and safety.yield_classes",
    }
    report = _contents(recording) | {
        "path": str(recording.path),
        "trainable": bool(tracks),
        "episodes": len(tracks),
        "reason": reason,
        "warnings": recording.warnings,
        "scans": scans,
        "choices": choices,
        **people_and_vehicles(spec.classes, settings.safety),
        "pairs_compared": len(matched),
        "agreement": round(float(np.median(matched)), 3) if matched else None,
        "picture": None,
    }
    contacts = [
        Doubt(CONTACT, first, last, f"training leaves out {trims.in_words([span])}")
        for first, last in episodes.contacts
        for span in episodes.around_contacts
        if span[0] <= first <= span[1]
    ]
    return _Reading(report, settings, tracks, contacts, sketch if scans else None)


def _drawn(job: tuple[_Reading, Path]) -> Report:
    from irl_nav.viz.inspection import draw_inspection

    (report, settings, _, _, sketch), picture = job
    if sketch:
        try:
            draw_inspection(sketch, report["doubts"], settings, picture)
            report["picture"] = str(picture)
        except OSError as error:
            report["warnings"].append(f"no picture: {error}. Choose another place with --out")
    return report


def _contents(recording: Recording) -> Report:
    source = recording.source
    if isinstance(source, Replay):
        types = dict(sorted(source.bag.topics.items()))
        counts = {topic: source.counts[topic] for topic in types}
    else:
        folder = source.notes.choices["lidars"].chosen
        types, counts = {folder: "KITTI scans"}, {folder: len(source)}
    return {"messages": sum(counts.values()), "topics": counts, "types": types}
