"""Replays each bag once, and keeps its episodes on disk for training to stream from.

The cache holds placed, labelled points rather than cells, so that a sample can be turned by any
angle. It can be deleted at any time, in whole or in part: what is missing is read again.
"""

import hashlib
import json
import logging
import os
import tempfile
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, overload

from irl_nav.errors import IrlNavError
from irl_nav.files import write_json
from irl_nav.io import kitti
from irl_nav.io.bags.bag import Bag
from irl_nav.io.recordings import Parts, Recording, find_recordings, open_source
from irl_nav.io.trims import read_trims
from irl_nav.learning.demonstration import SHAPING, Demonstration, open_stored
from irl_nav.learning.episodes import Episodes
from irl_nav.parallel import each
from irl_nav.settings import Settings
from irl_nav.stages.sensing import without_traffic

FORMAT_VERSION = 12
NOTES = "notes.json"
_DELETED_MEANWHILE = FileNotFoundError, FileExistsError
"""`mkdir` raises the second for a folder that goes between its two looks."""
_GONE_OR_DAMAGED = FileNotFoundError, EOFError, ValueError
_READING_AGAIN = threading.Lock()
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
            "architecture": SHAPING,
            "following": {"max_speed_mps"},
            "training": {"episode_length_m"},
        }
    )
    facts = [FORMAT_VERSION, files, shaping, read_trims(source.path)]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:24]


class _Source(NamedTuple):
    """A recording, and all that is needed to read it again."""

    parts: Parts
    settings: Settings
    folder: Path

    def episode(self, index: int) -> Path:
        return self.folder / f"{index:05}"


def _episodes(recording: Recording) -> Episodes:
    settings = recording.settings
    return Episodes(recording, lambda seen: without_traffic(seen, settings.architecture, settings))


def _replay(source: _Source, episodes: Episodes) -> Iterator[Demonstration]:
    """The episodes, each put in the cache on the way."""
    for index, episode in enumerate(episodes):
        _store(episode, source.episode(index))
        yield episode


def _store(episode: Demonstration, folder: Path) -> None:
    """Each file is whole or missing, whoever else writes or deletes here at the same time."""
    with suppress(*_DELETED_MEANWHILE):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(None, ".part", folder, ignore_cleanup_errors=True) as part:
            episode.save(Path(part, "arrays"))
            for file in Path(part, "arrays").iterdir():
                file.replace(folder / file.name)


class _Cached(NamedTuple):
    episodes: dict[Path, _Source]
    warnings: list[str]
    """With no episodes, the last one says why."""


def _cached(parts: Parts, settings: Settings, cache: Path) -> _Cached:
    try:
        opened = open_source(parts, settings)
        folder = cache.absolute() / _key(opened, settings)
        source = _Source(tuple(part.absolute() for part in parts), settings, folder)
        try:
            notes = json.loads((folder / NOTES).read_bytes())
        except (OSError, ValueError):
            notes = _first_reading(source, Recording(opened, settings))
    except IrlNavError as error:
        return _Cached({}, [str(error)])
    episodes = {source.episode(index): source for index in range(notes["episodes"])}
    warnings = notes["warnings"] + ([] if episodes else [notes["why_no_episode"]])
    return _Cached(episodes, [f"{parts[0]}: {warning}" for warning in warnings])


def _first_reading(source: _Source, recording: Recording) -> dict[str, Any]:
    episodes = _episodes(recording)
    notes = {
        "episodes": sum(1 for _ in _replay(source, episodes)),
        "warnings": recording.warnings,
        "why_no_episode": episodes.why_none,
    }
    with suppress(*_DELETED_MEANWHILE):
        write_json(source.folder / NOTES, notes)
    return notes


class CachedDemonstrations(Sequence[Demonstration]):
    """They stay on disk until they are asked for. One that has gone from the cache is read from
    its recording again."""

    def __init__(self, sources: dict[Path, _Source]) -> None:
        self.folders, self._sources = list(sources), sources

    def __len__(self) -> int:
        return len(self.folders)

    def only(self, indices: Iterable[int]) -> "CachedDemonstrations":
        folders = (self.folders[index] for index in indices)
        return CachedDemonstrations({folder: self._sources[folder] for folder in folders})

    def __add__(self, other: Sequence[Demonstration]) -> list[Demonstration]:
        return [*self, *other]

    @overload
    def __getitem__(self, index: int) -> Demonstration: ...
    @overload
    def __getitem__(self, index: slice) -> "CachedDemonstrations": ...
    def __getitem__(self, index: int | slice) -> "Demonstration | CachedDemonstrations":
        if isinstance(index, slice):
            return self.only(range(len(self))[index])
        folder = self.folders[index]
        with suppress(*_GONE_OR_DAMAGED):
            return open_stored(folder)
        with _READING_AGAIN:
            with suppress(*_GONE_OR_DAMAGED):  # another thread may have restored it by now
                return open_stored(folder)
            return self._read_again(folder)

    def _read_again(self, folder: Path) -> Demonstration:
        source = self._sources[folder]
        opened = open_source(source.parts, source.settings)
        if _key(opened, source.settings) != source.folder.name:
            raise IrlNavError(
                f"{source.parts[0]} has changed since it was read, and its episodes are no longer "
                "in the cache. Load it again; `train` can go on with --resume."
            )
        log.info("%s is no longer in the cache: reading it again", source.parts[0])
        episodes = enumerate(_replay(source, _episodes(Recording(opened, source.settings))))
        (wanted,) = (episode for index, episode in episodes if source.episode(index) == folder)
        return wanted


def load_demonstrations(
    paths: Iterable[Path | str] | Path | str,
    settings: Settings | None = None,
    cache: Path | None = None,
) -> CachedDemonstrations:
    """The episodes of all bags and sequences at or below `paths`, each checked as `inspect` does.
    A bad one is named in the log and skipped."""
    listed = [paths] if isinstance(paths, str | os.PathLike) else paths
    return load_recordings(find_recordings(map(Path, listed)), settings or Settings(), cache)


def load_recordings(
    found: Sequence[Parts], settings: Settings, cache: Path | None
) -> CachedDemonstrations:
    cache = Path(cache or default_cache())
    try:
        cache.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=cache).close()
    except OSError as error:
        raise IrlNavError(
            f"the cache {cache} cannot be written: {error.strerror}. Pass --cache, or set "
            "XDG_CACHE_HOME, to a folder that can."
        ) from None
    work = partial(_cached, settings=settings, cache=cache)
    results = each(work, found, "Reading bags", settings.training.workers if len(found) > 8 else 1)
    sources = {folder: source for result in results for folder, source in result.episodes.items()}
    if not sources:
        for warning in results[0].warnings[:-1] if results else ():
            log.warning("%s", warning)
        first = results[0].warnings[-1] if results else "no path was given."
        raise IrlNavError(
            first if len(found) < 2 else f"none of the {len(found)} bags can be trained on. {first}"
        )
    for episodes, warnings in results:
        for warning in warnings:
            log.warning("%s%s", "" if episodes else "skipped ", warning)
    return CachedDemonstrations(sources)
