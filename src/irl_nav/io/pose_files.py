"""Reads the text files of a sequence, poses, times and calibration, as people save them."""

import re
from collections.abc import Iterator
from datetime import datetime, timezone
from pathlib import Path

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.files import read_text
from irl_nav.geometry.pose import Array, rigid
from irl_nav.io.pose_columns import Columns, named_columns
from irl_nav.limits import MAX_COORDINATE_M
from irl_nav.perception.deskew import UNITS_S

TUM, MATRIX, SQUARE = 8, 12, 16
"""The numbers in a line: time, position and quaternion; a 3 x 4 matrix; a 4 x 4 one."""
HEADING_LINES = 100
DATES_S, LONGEST_GAP_S = (9e8, 4.2e9), 3600.0


def _words(line: str) -> list[str]:
    """Split at semicolons, blanks or commas. Beside the first two, a comma is a decimal point."""
    line = line.partition("#")[0].replace('"', "").replace("\u2212", "-").strip(" \t\xa0;,\x1a")
    if re.search(r"[\s;]", line) and not re.search(r",\s|\s,|\.", line):
        line = line.replace(",", ".")
    return re.split(r"\s*[;,]\s*|\s+", line) if line else []


def _rows(file: Path, columns: Columns | None = None) -> Iterator[tuple[int, list[float]]]:
    """Line numbers and their numbers. Empty rows, comments and headings above are passed over."""
    begun = False
    for number, line in enumerate(read_text(file).split("\n"), 1):
        if not (words := _words(line)):
            continue
        if columns and len(words) == columns.width:  # one that is not read may hold a frame's name
            words = [word if i in columns.places.values() else "0" for i, word in enumerate(words)]
        try:
            yield number, [float(word) for word in words]
            begun = True
        except ValueError:
            numbers = sum(bool(re.fullmatch(r"[-+.\deE]*\d", word)) for word in _words(line))
            if begun or 2 * numbers > len(words):
                raise IrlNavError(
                    f"{file}: line {number} is not all numbers: {line[:60]!r}."
                ) from None


def _matrices(rows: Array, sources: list[str]) -> Array:
    """[n, 4, 4] from the first 12 numbers of each row."""
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices[:, :3] = rows[:, :MATRIX].reshape(-1, 3, 4)
    sane = (np.abs(matrices) < MAX_COORDINATE_M).all(axis=(1, 2))
    turns = np.where(np.reshape(sane, (-1, 1, 1)), matrices[:, :3, :3], 0)
    square = np.abs(turns @ turns.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2)) < 0.01
    last_row = np.abs(rows[:, MATRIX:] - (0, 0, 0, 1)[: rows.shape[1] - MATRIX]) < 1e-6
    if not (good := square & (np.linalg.det(turns) > 0) & last_row.all(axis=1)).all():
        raise IrlNavError(f"{sources[good.argmin()]}: the matrix is not a rigid transform.")
    return matrices


def read_pose_file(file: Path) -> tuple[dict[int, Array], Array | None]:
    """The poses by their scan's number, and their times if the file has them.

    A line is a 3 x 4 or 4 x 4 matrix, which the scan's number may precede as in KITTI-360, or
    TUM's `time x y z qx qy qz qw`, or whatever its heading names.
    """
    columns = named_columns(read_text(file).split("\n", HEADING_LINES)[:HEADING_LINES])
    lines = dict(_rows(file, columns))
    if not lines:
        raise IrlNavError(f"{file} holds no poses: expected lines of 12 numbers.")
    if columns:
        return _by_columns(file, lines, columns)
    width = len(next(iter(lines.values())))
    for number, row in lines.items():
        if len(row) != width or width not in (TUM, MATRIX, MATRIX + 1, SQUARE, SQUARE + 1):
            raise IrlNavError(
                f"{file}: line {number}: expected the 12 numbers of a 3 x 4 matrix; "
                f"found {len(row)}."
            )
    rows, sources = np.array(list(lines.values())), [f"{file}: line {n}" for n in lines]
    if width in (MATRIX, SQUARE):
        return dict(enumerate(_matrices(rows, sources))), None
    first = _rising(rows[:, 0], sources)
    if width == TUM:
        return dict(enumerate(map(_tum_pose, rows, sources))), _in_seconds(first)
    poses = _matrices(rows[:, 1:], sources)
    if (first == np.round(first)).all() and 0 <= first[0] <= first[-1] < 1e7:
        return dict(zip(first.astype(int).tolist(), poses, strict=True)), None
    return dict(enumerate(poses)), _in_seconds(first)


def _by_columns(
    file: Path, lines: dict[int, list[float]], columns: Columns
) -> tuple[dict[int, Array], Array | None]:
    for number, row in lines.items():
        if len(row) != columns.width:
            raise IrlNavError(
                f"{file}: line {number} has {len(row)} numbers, but the heading names "
                f"{columns.width} columns."
            )
    rows, sources = np.array(list(lines.values())), [f"{file}: line {n}" for n in lines]
    table = np.column_stack([rows[:, 0], columns.poses(rows)])
    poses = dict(enumerate(map(_tum_pose, table, sources)))
    if (times := columns.times(rows)) is None:
        return poses, None
    times = _rising(times, sources)
    return poses, times * columns.unit_s if columns.unit_s else _in_seconds(times)


def _tum_pose(row: Array, source: str) -> Array:
    try:
        return rigid(row[1:4], row[4:])
    except IrlNavError as error:
        raise IrlNavError(f"{source}: {error}.") from None


def _rising(values: Array, sources: list[str]) -> Array:
    if not (rises := np.isfinite(values) & (np.diff(values, prepend=-np.inf) > 0)).all():
        raise IrlNavError(f"{sources[rises.argmin()]}: its time is not after the one before.")
    return values


def _in_seconds(times: Array) -> Array:
    """Times in s, ms, us or ns. Since 1970, their size tells which. From another start, scans are
    taken to come less than 20 s apart."""
    period = float(np.median(np.diff(times))) if len(times) > 1 else 0.0
    dated = (
        u for u in UNITS_S if (DATES_S[0] < times * u).all() and (times * u < DATES_S[1]).all()
    )
    unit = next((unit for unit in dated if period * unit < LONGEST_GAP_S), None)
    return times * (unit or next((unit for unit in UNITS_S if period * unit < 20), UNITS_S[-1]))


def read_times(file: Path) -> Array:
    """Seconds, from one number or one date and time in each line."""
    dates = re.findall(r"(?m)^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d:\d\d)(\.\d+)?", read_text(file))
    if dates:
        try:
            days = [datetime.fromisoformat(f"{day} {time}") for day, time, _ in dates]
        except ValueError as error:
            raise IrlNavError(f"{file}: {error}.") from None
        whole = np.array([day.replace(tzinfo=timezone.utc).timestamp() for day in days])
        times = whole + [float(fraction or 0) for _, _, fraction in dates]
        return _rising(times, [f"{file}: {day} {time}" for day, time, _ in dates])
    lines = dict(_rows(file))
    for number, row in lines.items():
        if len(row) != 1:
            raise IrlNavError(
                f"{file}: line {number}: expected one time, with a decimal point; found "
                f"{len(row)} numbers."
            )
    sources = [f"{file}: line {number}" for number in lines]
    return _in_seconds(_rising(np.array([row[0] for row in lines.values()]), sources))


def read_calibration(file: Path) -> Array:
    """`camera_from_lidar`, from the line `Tr:`; the identity if there is no such file."""
    if not file.is_file():
        return np.eye(4)
    source = f"{file}: the line 'Tr:'"
    found = re.search(r'(?mi)^[ \t"]*Tr(?:_velo_to_cam)?\b[ \t"]*[:=]?(.*)$', read_text(file))
    if not found:
        raise IrlNavError(
            f"{file} has no line 'Tr:', which places the LiDAR against the poses' camera. "
            "KITTI has it in the odometry set's calibration download, and not in that of its "
            "images. If the poses are the LiDAR's own, delete the file."
        )
    try:
        row = np.array([_words(found[1])], float)
    except ValueError:
        row = np.empty((1, 0))
    if row.shape[1] not in (MATRIX, SQUARE):
        raise IrlNavError(f"{source}: expected the 12 numbers of a 3 x 4 matrix.")
    return _matrices(row, [source])[0]
