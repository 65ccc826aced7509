"""Replays each bag once, and keeps its episodes on disk for training to stream from.

The cache holds placed, labelled points rather than cells, so that a sample can be turned by any
angle. It can be deleted at any time.
"""

import hashlib
import json
import logging
import os
import shutil
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from irl_nav.errors import IrlNavError
from irl_nav.files import read_mapping
from irl_nav.io import kitti
from irl_nav.io.bags.bag import Bag
from irl_nav.io.recordings import Parts, Recording, find_recordings, open_source
from irl_nav.learning.demonstration import StoredDemonstrations, cut_episodes
from irl_nav.parallel import each
from irl_nav.settings import Settings
from irl_nav.tracking.tracker import without_traffic

FORMAT_VERSION = 4
NOTES = "notes.json"
log = logging.getLogger(__name__)


def default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "irl_nav"


def _key(source: Bag | kitti.Sequence, settings: Settings) -> str:
    """Changes whenever the episodes could: with the data, or a setting or file that shapes them."""
    named = (settings.fusion.labels, settings.frames.rig, settings.segmenter.model)
    own = source.files if isinstance(source, Bag) else source.files()
    files = [
        (str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns)
        for f in (*own, *map(Path, named))
        if f.is_file()
    ]
    shaping = settings.model_dump(
        include={
            **dict.fromkeys(("topics", "frames", "fusion", "segmenter", "vehicle"), True),
            **dict.fromkeys(("safety", "tracking"), True),
            "architecture": {"classes", "resolution_m", "max_range_m", "max_height_m"},
            "training": {"episode_length_m"},
        }
    )
    return hashlib.sha256(json.dumps([FORMAT_VERSION, files, shaping]).encode()).hexdigest()[:24]


class _Cached(NamedTuple):
    episodes: list[Path]
    warnings: list[str]
    """With no episodes, the last one says why."""
    scheme: str = ""


def _cached(parts: Parts, settings: Settings, cache: Path) -> _Cached:
    try:
        source = open_source(parts, settings)
        folder = cache / _key(source, settings)
        if not (folder / NOTES).is_file():
            _replay_into(folder, Recording(source, settings))
    except IrlNavError as error:
        return _Cached([], [str(error)])
    episodes = sorted(filter(Path.is_dir, folder.iterdir()))
    notes = read_mapping(folder / NOTES)
    warnings = notes["warnings"] + ([] if episodes else [notes["why_no_episode"]])
    return _Cached(episodes, [f"{parts[0]}: {warning}" for warning in warnings], notes["scheme"])


def _replay_into(folder: Path, recording: Recording) -> None:
    settings = recording.settings
    spec, length_m = settings.architecture, settings.training.episode_length_m
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=folder.parent, prefix=".part"))
    try:
        episodes = (
            episode
            for stretch in recording.stretches(spec)
            for episode in cut_episodes(
                without_traffic(stretch, spec, settings), spec.resolution_m, length_m
            )
        )
        for index, episode in enumerate(episodes):
            episode.save(scratch / f"{index:05}")
        notes = {"warnings": recording.warnings, "scheme": recording.scheme}
        notes["why_no_episode"] = recording.why_no_episode
        (scratch / NOTES).write_text(json.dumps(notes))
        try:
            scratch.rename(folder)
        except OSError:
            if not (folder / NOTES).is_file():  # else another rank was first
                raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def load_demonstrations(
    paths: Sequence[Path | str], settings: Settings | None = None, cache: Path | None = None
) -> StoredDemonstrations:
    """The episodes of all bags and sequences at or below `paths`, each checked as `inspect` does.
    A bad one is named in the log and skipped."""
    settings = settings or Settings()
    found = find_recordings(map(Path, paths))
    work = partial(_cached, settings=settings, cache=cache or default_cache())
    results = each(work, found, "Reading bags", settings.training.workers if len(found) > 8 else 1)
    folders = [folder for result in results for folder in result.episodes]
    if not folders:
        for warning in results[0].warnings[:-1] if results else ():
            log.warning("%s", warning)
        first = results[0].warnings[-1] if results else "no path was given."
        raise IrlNavError(
            first if len(found) < 2 else f"none of the {len(found)} bags can be trained on. {first}"
        )
    for episodes, warnings, _ in results:
        for warning in warnings:
            log.warning("%s%s", "" if episodes else "skipped ", warning)
    return StoredDemonstrations(folders, sorted({r.scheme for r in results if r.episodes}))
