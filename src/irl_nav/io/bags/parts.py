"""Which files are parts of one recording.

A rosbag2 folder says so itself. ROS 1 leaves only names and times: `rosbag record --split` numbers
its parts, and data sets often keep the sensors and the poses of one drive in files side by side.
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from rosbags.rosbag1 import Reader, ReaderError

MAX_PAUSE_S = 2.0
_PART = re.compile(r"(.*?)_?(?:\d{4}(?:-\d\d){5})?(?:_(\d+))?\.(bag|db3|mcap)(\.zstd)?")
_IN_EVERY_BAG = {"/tf", "/tf_static", "/rosout", "/rosout_agg", "/clock", "/diagnostics"}


def natural(path: Path) -> list[Any]:
    """Sorts part 10 after part 9."""
    return [int(word) if word.isdecimal() else word for word in re.split(r"(\d+)", path.name)]


def _series(path: Path) -> tuple[str, int]:
    """The name without its date and number, and the number; -1 if it has none."""
    match = _PART.fullmatch(path.name)
    return (match[1] + match[3], int(match[2] or -1)) if match else (path.name, -1)


class _Span(NamedTuple):
    start_s: float
    end_s: float
    topics: frozenset[str]
    has_clouds: bool


def _span(path: Path) -> _Span | None:
    try:
        with Reader(path) as reader:
            topics = frozenset(reader.topics) - _IN_EVERY_BAG
            clouds = any(link.msgtype.endswith("/PointCloud2") for link in reader.connections)
            return _Span(reader.start_time * 1e-9, reader.end_time * 1e-9, topics, clouds)
    except (ReaderError, OSError, ValueError, AssertionError):
        return None


def group_parts(bags: Iterable[Path]) -> list[tuple[Path, ...]]:
    """The bags, with the files that make up one recording together and in order."""
    bags = list(bags)
    folders: dict[Path, list[Path]] = defaultdict(list)
    for path in bags:
        folders[path.resolve().parent if path.is_file() else path.resolve()].append(path)
    groups = [group for files in folders.values() for group in _group(sorted(files, key=natural))]
    place = {path: index for index, path in enumerate(bags)}
    return sorted(map(tuple, groups), key=lambda group: place[group[0]])


def _group(files: list[Path]) -> list[list[Path]]:
    spans = {f: span for f in files if len(files) > 1 and f.suffix == ".bag" and (span := _span(f))}
    groups: list[list[Path]] = []
    for file in files:
        if groups and _continues(groups[-1][-1], file, spans):
            groups[-1].append(file)
        else:
            groups.append([file])
    for group in [g for g in groups if all(f in spans and not spans[f].has_clouds for f in g)]:
        homes = [g for g in groups if g is not group and _completes(g, group, spans)]
        if len(homes) == 1:
            homes[0] += group
            groups.remove(group)
    return groups


def _continues(earlier: Path, later: Path, spans: dict[Path, _Span]) -> bool:
    (name, number), (next_name, next_number) = _series(earlier), _series(later)
    if name != next_name or next_number != number + (number >= 0):
        return False
    if earlier in spans and later in spans:
        return abs(spans[later].start_s - spans[earlier].end_s) < MAX_PAUSE_S and (
            spans[later].start_s > spans[earlier].start_s
        )
    return later.suffix != ".bag" and number >= 0 and (later.parent / "metadata.yaml").is_file()


def _completes(sensors: list[Path], rest: list[Path], spans: dict[Path, _Span]) -> bool:
    """Whether `rest` has other topics of the same time."""
    if not all(file in spans for file in sensors) or not spans[sensors[0]].has_clouds:
        return False
    first, other = spans[sensors[0]], spans[rest[0]]
    end_s = max(spans[file].end_s for file in sensors)
    overlaps = other.start_s <= end_s and first.start_s <= spans[rest[-1]].end_s
    return overlaps and not first.topics & other.topics


def first_part(file: Path) -> Path | None:
    """The file that began the recording of which this is a later part, if it lies beside it."""
    name, number = _series(file)
    beside = file.parent.glob("*_0.*") if number > 0 else ()
    firsts = [f for f in beside if _series(f) == (name, 0) and natural(f) < natural(file)]
    return max(firsts, key=natural, default=None)
