"""What a recording holds, how it is read, and whether it can be trained on."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.io.bags.replay import Replay
from irl_nav.io.recordings import Parts, Recording
from irl_nav.learning.demonstration import cut_episodes
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import describe_roles, people_and_vehicles
from irl_nav.settings import Settings

MAP_REACH_M = 60.0
MAP_SCANS = 300
"""The picture shows the drive from its start, as far as these allow."""


def inspect_bag(
    path: Path | Parts, settings: Settings, picture: Path | None = None
) -> dict[str, Any]:
    """Counts the messages by reading them, and tries all that training would do with them."""
    recording, spec = Recording(path, settings), settings.architecture
    episodes, scans, reason, start = 0, 0, "", list[Observation]()

    def watched(stretch: Iterator[Observation]) -> Iterator[Observation]:
        nonlocal scans
        drawn = picture is not None and not start
        for observation in stretch:
            scans += 1
            if drawn and _adds_to(start, observation):
                start.append(observation)
            yield observation

    try:
        for stretch in recording.stretches(spec):
            cuts = cut_episodes(
                watched(stretch), spec.resolution_m, settings.training.episode_length_m
            )
            episodes += sum(1 for _ in cuts)
    except IrlNavError as error:
        episodes, reason = 0, str(error).removeprefix(f"{recording.path}: ")
    if picture and start:
        from irl_nav.viz.inspection import draw_inspection

        try:
            draw_inspection(start, spec, picture)
        except OSError as error:
            recording.notes.warn(f"no picture: {error}. Choose another place with --out")
            picture = None
    matched = recording.checks.matched
    choices = {subject: choice._asdict() for subject, choice in recording.notes.choices.items()}
    choices["classes"] = {
        "chosen": describe_roles(spec.classes, settings.safety),
        "why": "by their names, and safety.yield_classes",
    }
    return _contents(recording) | {
        "trainable": episodes > 0,
        "episodes": episodes,
        "reason": "" if episodes else reason or recording.why_no_episode,
        "warnings": recording.warnings,
        "scans": scans,
        "choices": choices,
        **people_and_vehicles(spec.classes, settings.safety),
        "pairs_compared": len(matched),
        "agreement": round(float(np.median(matched)), 3) if matched else None,
        "picture": str(picture) if picture and start else None,
    }


def _adds_to(drawn: list[Observation], observation: Observation) -> bool:
    if not drawn:
        return True
    moved = np.abs(np.subtract(observation.pose, drawn[-1].pose)).max() > 0.2
    near = np.abs(np.subtract(observation.pose, drawn[0].pose))[:2].max() < MAP_REACH_M
    return bool(moved and near and len(drawn) < MAP_SCANS)


def _contents(recording: Recording) -> dict[str, Any]:
    source = recording.source
    if isinstance(source, Replay):
        types = dict(sorted(source.bag.topics.items()))
        counts = {topic: source.counts[topic] for topic in types}
    else:
        folder = source.notes.choices["lidars"].chosen
        types, counts = {folder: "KITTI scans"}, {folder: len(source)}
    return {"messages": sum(counts.values()), "topics": counts, "types": types}
