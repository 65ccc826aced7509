"""Finds bags, and reads each as one stream, whatever its storage, splitting or state."""

import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.files import read_mapping
from irl_nav.io.bags.bag_writer import FORMAT_VERSION, SETTINGS_KEY, VERSION_KEY
from irl_nav.io.bags.parts import first_part, group_parts, natural
from irl_nav.io.bags.storage import SUFFIXES, DamagedStorageError, Record, read_storage
from irl_nav.io.posed_scan import Notes
from irl_nav.schema import check_version

DISCARDED = ".discarded"
"""The folder in which discarded episodes lie. They are read only if it is named."""
LATCHED_WITHIN_S = 10.0
"""Latched messages come this soon after a recording starts."""


def _storage_files(folder: Path) -> list[Path]:
    files = {
        p for p in folder.iterdir() if p.name.endswith(SUFFIXES) and not p.name.startswith("._")
    }
    # Playing a compressed bag leaves an unpacked copy beside each part.
    files -= {path.with_suffix("") for path in files if path.suffix == ".zstd"}
    return sorted(filter(Path.is_file, files), key=natural)


def _is_one_bag(folder: Path) -> bool:
    if (folder / "metadata.yaml").is_file():
        return True
    files = _storage_files(folder)
    stems = {re.sub(r"_\d+\.(db3|mcap)(\.zstd)?$", "", path.name) for path in files}
    return len(stems) == 1 and not any(entry.is_dir() for entry in folder.iterdir())


def find_bags(
    paths: Iterable[Path], or_else: Callable[[Path], bool] = lambda _: False
) -> list[Path]:
    """The bags at or below these paths, each once, and the folders for which `or_else` holds."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise IrlNavError(f"{path}: no such file or folder.")
        below = list(_bags_below(path, or_else, set()))
        if not below:
            raise IrlNavError(
                f"{path}: found no bag ({', '.join(SUFFIXES)}) and no sequence (velodyne/)."
            )
        found |= {bag.resolve(): bag for bag in below}
    return list(found.values())


def _bags_below(path: Path, or_else: Callable[[Path], bool], seen: set[Path]) -> Iterator[Path]:
    if path.resolve() in seen:  # a link may lead back up
        return
    seen.add(path.resolve())
    if path.is_file() or or_else(path) or _is_one_bag(path):
        yield path
        return
    yield from _storage_files(path)
    for folder in sorted(filter(Path.is_dir, path.iterdir()), key=natural):
        if folder.name != DISCARDED:
            yield from _bags_below(folder, or_else, seen)


class Bag:
    """A rosbag2 folder, one of its storage files, or a ROS 1 bag or a folder of its parts."""

    def __init__(self, path: Path, more_parts: Sequence[Path] = ()) -> None:
        if not path.exists():
            raise IrlNavError(f"{path}: no such file or folder.")
        self.path = path = path.parent if path.name == "metadata.yaml" else path
        self.topics: dict[str, str] = {}
        """The type of each topic met so far."""
        self.earlier_topics: dict[str, str] = {}
        """The same for the first part, if this is a later one, once `latched_earlier` has run."""
        self.notes = Notes()
        self.warnings, self.warn = self.notes.warnings, self.notes.warn
        self.files = _storage_files(path) if path.is_dir() else [path, *more_parts]
        self.declared: int | None = None
        self.settings: dict[str, Any] = {}
        """Those that it was recorded with, if our own recorder wrote it."""
        if path.is_dir() and not _is_one_bag(path):
            groups = group_parts(find_bags([path]))
            if len(groups) > 1 or groups[0][0].is_dir():
                raise IrlNavError(
                    f"{path} is not a bag, but holds {len(groups)}. Name one of them."
                )
            self.files = list(groups[0])
        if not self.files or not self.files[0].name.endswith(SUFFIXES):
            raise IrlNavError(
                f"{path}: not a bag: expected a file ending in {', '.join(SUFFIXES)}."
            )
        if path.is_dir() and self.files[0].suffix != ".bag":
            self._read_metadata(path / "metadata.yaml")

    def latched_earlier(self) -> Iterator[Record]:
        """If this is a later part of a recording: the mounts and lenses in its first part, which
        were published once and so are nowhere else."""
        if self.path.is_dir() or (first := first_part(self.files[0])) is None:
            return
        with suppress(DamagedStorageError):
            began_s = math.inf
            for record in read_storage(first, self.earlier_topics):
                if record.time_s > (began_s := min(began_s, record.time_s)) + LATCHED_WITHIN_S:
                    break
                if record.topic.endswith("tf_static") or record.type_name.endswith("/CameraInfo"):
                    self.topics.setdefault(record.topic, record.type_name)
                    self.notes.choose("mounts", f"/tf_static of {first.name}", "the first part")
                    yield record

    def _read_metadata(self, path: Path) -> None:
        try:
            info = read_mapping(path)["rosbag2_bagfile_information"]
            self.declared = int(info["message_count"])
            listed = [Path(name).name for name in info["relative_file_paths"]]
            custom = info.get("custom_data") or {}
            version = int(custom.get(VERSION_KEY, 1))
            self.settings = dict(json.loads(custom.get(SETTINGS_KEY, "{}")))
        except (IrlNavError, KeyError, TypeError, ValueError):
            self.warn("metadata.yaml is missing or damaged, so the number of messages is unchecked")
            return
        check_version(version, FORMAT_VERSION, self.path)
        present = {file.name.removesuffix(".zstd") for file in self.files}
        for name in listed:
            if name.removesuffix(".zstd") not in present:
                self.warn(f"metadata.yaml lists {name}, which is missing")

    def records(self) -> Iterator[Record]:
        """Every whole message. Any shortfall is in `warnings` once the stream has ended."""
        total, damage = 0, []
        for file in self.files:
            before = total
            try:
                for record in read_storage(file, self.topics):
                    total += 1
                    yield record
            except DamagedStorageError as error:
                damage.append(
                    f"{file.name} is damaged or cut short after {total - before} messages: {error}"
                )
                self.warn(
                    f"{damage[-1]}. Those are used. A recorder that is killed, or whose disk "
                    "fills, leaves such a file"
                )
        if damage and total == 0:
            raise IrlNavError(f"{self.path}: nothing can be read. {damage[0]}.")
        if self.declared is not None and total < self.declared:
            self.warn(f"read {total} messages, but metadata.yaml declares {self.declared}")
