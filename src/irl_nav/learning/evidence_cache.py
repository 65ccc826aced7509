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

from irl_nav.errors import IrlNavError
from irl_nav.io.bags.bag import Bag, find_bags
from irl_nav.io.bags.replay import Replay
from irl_nav.learning.demonstration import NO_MOTION, StoredDemonstrations, cut_episodes
from irl_nav.parallel import each
from irl_nav.settings import Settings
from irl_nav.tracking.tracker import without_traffic

FORMAT_VERSION = 2
log = logging.getLogger(__name__)


def default_cache() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "irl_nav"


def _key(bag: Bag, settings: Settings) -> str:
    """Changes whenever the episodes could: with the bag, or a setting or file that shapes them."""
    named = [Path(name) for name in (settings.fusion.labels, settings.frames.rig)]
    files = [
        (str(f.resolve()), f.stat().st_size, f.stat().st_mtime_ns)
        for f in (*bag.files, *named)
        if f.is_file()
    ]
    shaping = settings.model_dump(
        include={
            **dict.fromkeys(("topics", "frames", "fusion", "vehicle", "safety", "tracking"), True),
            "architecture": {"classes", "resolution_m", "max_range_m", "max_height_m"},
            "training": {"episode_length_m"},
        }
    )
    return hashlib.sha256(json.dumps([FORMAT_VERSION, files, shaping]).encode()).hexdigest()[:24]


def _cache_bag(path: Path, settings: Settings, cache: Path) -> tuple[list[Path], list[str]]:
    """The bag's episode folders and its warnings. With no episodes, the last warning says why."""
    try:
        bag = Bag(path)
        folder = cache / _key(bag, settings)
        if not (folder / "warnings.json").is_file():
            _replay_into(folder, bag, settings)
    except IrlNavError as error:
        return [], [str(error)]
    episodes = sorted(filter(Path.is_dir, folder.iterdir()))
    warnings = json.loads((folder / "warnings.json").read_text()) + (
        [] if episodes else [NO_MOTION]
    )
    return episodes, [f"{path}: {warning}" for warning in warnings]


def _replay_into(folder: Path, bag: Bag, settings: Settings) -> None:
    spec = settings.architecture
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=folder.parent, prefix=".part"))
    try:
        observations = without_traffic(Replay(bag, settings).observations(spec), spec, settings)
        for index, episode in enumerate(
            cut_episodes(observations, spec.resolution_m, settings.training.episode_length_m)
        ):
            episode.save(scratch / f"{index:05}")
        (scratch / "warnings.json").write_text(json.dumps(bag.warnings))
        try:
            scratch.rename(folder)
        except OSError:
            if not (folder / "warnings.json").is_file():  # else another rank was first
                raise
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def load_demonstrations(
    paths: Sequence[Path | str], settings: Settings | None = None, cache: Path | None = None
) -> StoredDemonstrations:
    """The episodes of all bags at or below `paths`. A bad bag is named in the log and skipped."""
    settings = settings or Settings()
    bags = find_bags(map(Path, paths))
    work = partial(_cache_bag, settings=settings, cache=cache or default_cache())
    results = each(work, bags, "Reading bags", settings.training.workers if len(bags) > 8 else 1)
    folders = [folder for episodes, _ in results for folder in episodes]
    if not folders:
        first = results[0][1][-1] if results else "no path was given."
        raise IrlNavError(
            first if len(bags) < 2 else f"none of the {len(bags)} bags can be trained on. {first}"
        )
    for episodes, warnings in results:
        for warning in warnings:
            log.warning("%s%s", "" if episodes else "skipped ", warning)
    return StoredDemonstrations(folders)
