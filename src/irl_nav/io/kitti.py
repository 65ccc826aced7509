"""Reads a labelled sequence in KITTI's layout: a folder of scans, one of labels, and poses.txt."""

import difflib
import math
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

import numpy as np
from numba import njit

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.jumps import find_jumps
from irl_nav.geometry.pose import Array, Pose, invert
from irl_nav.geometry.tracks import Track
from irl_nav.io.messages.clouds import is_return
from irl_nav.io.pose_files import read_calibration, read_pose_file, read_times
from irl_nav.io.posed_scan import Notes, PosedScan
from irl_nav.limits import MAX_POINTS
from irl_nav.perception.fusion import require_scheme
from irl_nav.perception.labels import LabelScheme, load_scheme
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import Frames, Settings

GROUND_RANGE_M = (3.0, 10.0)
LAYOUTS = ((4, 4), (4, 1), (5, 4), (5, 1))
"""The floats of a point, and the bytes of a label."""
USUAL_FOLDERS = ("velodyne", "labels", "os1_cloud_node_kitti_bin")
"""The last is the LiDAR that RELLIS-3D's poses are of."""


def _files(folder: Path, suffix: str) -> Iterator[Path]:
    return folder.glob(f"[!.]*{suffix}")


def _folders_with(sequence: Path, suffix: str) -> list[Path]:
    return sorted(f for f in sequence.iterdir() if f.is_dir() and any(_files(f, suffix)))


def is_sequence(path: Path) -> bool:
    if not path.is_dir():
        return False
    described = (path / "poses.txt").is_file() or _folders_with(path, ".label")
    return (path / "velodyne").is_dir() or bool(described and _folders_with(path, ".bin"))


def find_sequence(path: Path) -> Path | None:
    """The sequence at `path`, or the only one in it or in its `sequences`, if there is one."""
    if is_sequence(path):
        return path
    found = sorted(filter(is_sequence, [*path.glob("*/"), *path.glob("sequences/*/")]))
    if len(found) > 1:
        raise IrlNavError(f"{path} holds {len(found)} sequences. Name one, such as {found[0]}.")
    return found[0] if found else None


def _pose_file(sequence: Path) -> Path:
    """KITTI's own download keeps the poses in a folder beside `sequences`."""
    own, whole = sequence / "poses.txt", sequence.resolve()
    apart = whole.parent.parent / "poses" / f"{whole.name}.txt"
    return apart if apart.is_file() and not own.is_file() else own


def _read_track(sequence: Path) -> tuple[dict[int, Array], Array | None]:
    poses, stamps = read_pose_file(_pose_file(sequence))
    camera_from_lidar = read_calibration(sequence / "calib.txt")
    first_from_world = invert(next(iter(poses.values())) @ camera_from_lidar)
    return {i: first_from_world @ (pose @ camera_from_lidar) for i, pose in poses.items()}, stamps


def read_poses(sequence: Path) -> list[Array]:
    """Each LiDAR pose in the frame of the first. With a calib.txt, poses.txt is the camera's."""
    return list(_read_track(sequence)[0].values())


def _layout(file: Path, labels: Path) -> tuple[int, int] | None:
    scan_bytes, label_bytes = file.stat().st_size, labels.stat().st_size
    fits = ((f, w) for f, w in LAYOUTS if scan_bytes * w == 4 * f * label_bytes)
    return next((fit for fit in fits if label_bytes % fit[1] == 0), None)


def read_scan(file: Path, scheme: LabelScheme, folder: Path | None = None) -> LabelledScan:
    """Points have four floats, or nuScenes' five; labels, in `folder`, have four bytes, or one."""
    labels = (folder or file.parent.parent / "labels") / f"{file.stem}.label"
    if not labels.is_file():
        raise IrlNavError(f"{labels}: the scan's labels are missing.")
    if (layout := _layout(file, labels)) is None:
        raise IrlNavError(
            f"{file} ({file.stat().st_size} bytes) and its labels ({labels.stat().st_size}) do "
            "not hold the same points."
        )
    floats, width = layout
    if (count := labels.stat().st_size // width) > MAX_POINTS:
        raise IrlNavError(f"{file} has {count:,} points; the limit is {MAX_POINTS:,}.")
    records = np.fromfile(file, "<f4").reshape(count, floats)
    valid = np.flatnonzero(is_return(*records.T[:3]))
    try:
        ids = scheme.from_ids(np.fromfile(labels, f"<u{width}").take(valid))
    except IrlNavError as error:
        raise IrlNavError(f"{labels}: {error}") from None
    return LabelledScan(_positions(records, valid), ids, scheme)


@njit(cache=True, nogil=True)
def _positions(records: Array, rows: Array) -> Array:
    """records[rows, :3], several times faster than NumPy copies it."""
    points = np.empty((len(rows), 3), np.float32)
    for i in range(len(rows)):
        for axis in range(3):
            points[i, axis] = records[rows[i], axis]
    return points


def _guess_mount(poses: Array, scan: LabelledScan) -> Array:
    """`base_from_lidar`. The folder does not say which axis is forward, or where the ground is."""
    steps = np.einsum("nji,nj->ni", poses[:-1, :3, :3], np.diff(poses[:, :3, 3], axis=0))
    dx, dy, _ = (
        np.median(steps, axis=0) + steps.clip(-1, 1).sum(axis=0) if len(steps) else (1, 0, 0)
    )
    mount = Pose(0, 0, -round(math.atan2(dy, dx) / (math.pi / 2)) * math.pi / 2).matrix()
    ranges = np.hypot(scan.points[:, 0], scan.points[:, 1])
    near = scan.points[(ranges > GROUND_RANGE_M[0]) & (ranges < GROUND_RANGE_M[1]), 2]
    mount[2, 3] = -np.percentile(near, 25) if len(near) else 0.0
    return mount


class Sequence:
    base = ""
    """No frame of the vehicle is recorded."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.settings, self.notes = path, settings, Notes()
        if settings.frames != Frames():
            self.notes.warn("the settings of `frames` have no effect: a sequence names no frames")
        folders = _folders_with(path, ".bin")
        if not folders:
            raise IrlNavError(f"{path / 'velodyne'} holds no .bin file.")
        self._scans = self._choose("lidars", "topics.lidar", settings.topics.lidar, folders)
        self._files = sorted(_files(self._scans, ".bin"), key=lambda f: (len(f.stem), f.stem))

    def __len__(self) -> int:
        return len(self._files)

    def _choose(self, subject: str, key: str, wanted: str, folders: list[Path]) -> Path:
        """`key` may be set for a vehicle too, so it counts only where there is a choice."""
        names = [folder.name for folder in folders]
        usual = [name for name in USUAL_FOLDERS if name in names]
        if wanted in names:
            name, why = wanted, "as set"
        elif len(names) == 1 or usual:
            name, why = (usual or names)[0], "the usual folder" if usual else "the only such folder"
        else:
            hint = f" {suggest(wanted, names)}" if wanted else ""
            raise IrlNavError(
                f"{self.path}: the {subject} could be in {' or '.join(names)}. "
                f"Choose with --set {key}=FOLDER.{hint}"
            )
        if wanted and wanted != name:
            self.notes.warn(f"{key} is '{wanted}', which is no such folder here; using {name}/")
        self.notes.choose(subject, f"{name}/", why)
        return self.path / name

    @cached_property
    def _labels(self) -> Path:
        """The folder whose files fit the scans."""
        folders = _folders_with(self.path, ".label")
        if not folders:
            raise IrlNavError(
                f"{self.path}: no folder such as labels/ has .label files for {self._scans.name}/."
            )
        fitting = [folder for folder in folders if self._fits(folder)] or folders
        if not any(folder.name in USUAL_FOLDERS for folder in fitting):
            alike = difflib.get_close_matches(self._scans.name, [f.name for f in fitting], 1, 0.55)
            wanted = self.settings.fusion.label_field
            fitting = [f for f in fitting if f.name in (*alike, wanted)] or fitting
        return self._choose(
            "labels", "fusion.label_field", self.settings.fusion.label_field, fitting
        )

    def _fits(self, folder: Path) -> bool:
        pairs = ((file, folder / f"{file.stem}.label") for file in self._files)
        return next((bool(_layout(*pair)) for pair in pairs if pair[1].is_file()), False)

    def files(self) -> list[Path]:
        """All that the scans are made from."""
        texts = (_pose_file(self.path), self.path / "calib.txt", self.path / "times.txt")
        return [*texts, *self._files, *sorted(_files(self._labels, ".label"))]

    def _numbers(self, poses: dict[int, Array]) -> list[int]:
        """Each scan's line of poses.txt: by its name or, if there is one for each, in order."""
        numbers = [int(file.stem) if file.stem.isdecimal() else -1 for file in self._files]
        by_line = max(poses) == len(poses) - 1
        if all(number in poses for number in numbers) or (not by_line and min(numbers) >= 0):
            return numbers
        if len(poses) == len(numbers):
            return list(poses)
        file = next(
            f for f, number in zip(self._files, numbers, strict=True) if number not in poses
        )
        raise IrlNavError(
            f"{file}: its name is not one of poses.txt's lines, 0 to {len(poses) - 1}."
        )

    def _stamps(self, numbers: list[int], stamps: dict[int, float]) -> Array:
        file, period_s = self.path / "times.txt", self.settings.fusion.sequence_period_s
        if file.is_file():
            stamps = dict(enumerate(read_times(file)))
            if not stamps.keys() >= set(numbers):
                raise IrlNavError(f"{file} has {len(stamps)} times, too few for the scans.")
        if stamps:
            self.notes.choose("times", "times.txt" if file.is_file() else "poses.txt", "recorded")
            return np.array([stamps[number] for number in numbers])
        self.notes.choose("times", f"{period_s:g} s apart", "fusion.sequence_period_s")
        return np.array(numbers) * period_s

    def scans(self) -> Iterator[PosedScan]:
        name = self.settings.fusion.labels
        scheme = require_scheme(load_scheme(name) if name else None, str(self.path))
        poses, times = _read_track(self.path)
        numbered = dict(zip(self._numbers(poses), self._files, strict=True))
        labelled = {file.stem for file in _files(self._labels, ".label")}
        usable = {n: f for n, f in numbered.items() if n in poses and f.stem in labelled}
        if not usable:
            raise IrlNavError(f"{self.path}: no scan has both labels and a pose.")
        if lacking := [file.name for n, file in numbered.items() if n not in usable]:
            self.notes.warn(
                f"left out {len(lacking)} of {len(self)} scans, such as {lacking[0]}: their labels "
                "or their poses are missing"
            )
        stamps = self._stamps(list(usable), dict(enumerate([] if times is None else times)))
        track = Track(stamps, np.array([poses[number] for number in usable]))
        jumps, mount = [False, *find_jumps(track.stamps, track.poses).tolist()], None
        for file, stamp, pose, jumped in zip(
            usable.values(), stamps, track.poses, jumps, strict=True
        ):
            scan = read_scan(file, scheme, self._labels).thinned(self.settings.fusion.voxel_m)
            mount = _guess_mount(np.array(list(poses.values())), scan) if mount is None else mount
            yield PosedScan(scan, pose @ invert(mount), mount, float(stamp), jumped)
