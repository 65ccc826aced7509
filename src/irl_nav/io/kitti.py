"""Reads a labelled sequence in KITTI's folder layout: velodyne/, labels/, poses.txt, calib.txt."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.files import read_text
from irl_nav.geometry.pose import Array, Pose, invert
from irl_nav.io.messages.clouds import is_return
from irl_nav.io.posed_scan import PosedScan
from irl_nav.limits import MAX_COORDINATE_M, MAX_POINTS
from irl_nav.perception.fusion import require_scheme
from irl_nav.perception.labels import LabelScheme, load_scheme
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import Settings

GROUND_RANGE_M = (3.0, 10.0)


def find_sequence(path: Path) -> Path | None:
    """The sequence at `path`, or the only one in its `sequences` folder; None if there is none."""
    found = [
        folder.parent
        for pattern in ("", "*/", "sequences/*/")
        for folder in path.glob(f"{pattern}velodyne")
    ]
    if len(found) > 1:
        raise IrlNavError(f"{path} holds {len(found)} sequences. Name one, such as {min(found)}.")
    return found[0] if found else None


def _matrix(words: list[str], source: str) -> Array:
    try:
        matrix = np.vstack([np.array(words, float).reshape(3, 4), (0, 0, 0, 1)])
    except ValueError:
        raise IrlNavError(f"{source}: expected the 12 numbers of a 3 x 4 matrix.") from None
    rotation = matrix[:3, :3]
    if not (np.abs(matrix) < MAX_COORDINATE_M).all() or not np.allclose(
        rotation @ rotation.T, np.eye(3), atol=0.01
    ):
        raise IrlNavError(f"{source}: the matrix is not a rigid transform.")
    return matrix


def read_poses(sequence: Path) -> list[Array]:
    """Each LiDAR pose in the frame of the first. With a calib.txt, poses.txt is the camera's."""
    camera_from_lidar, calibration = np.eye(4), sequence / "calib.txt"
    if calibration.is_file():
        lines = [
            line.split()[1:]
            for line in read_text(calibration).splitlines()
            if line.startswith("Tr:")
        ]
        camera_from_lidar = _matrix(lines[0] if lines else [], f"{calibration}: the line 'Tr:'")
    file = sequence / "poses.txt"
    lines = [line.split() for line in read_text(file).rstrip().split("\n")]
    poses = [
        _matrix(words, f"{file}: line {n}") @ camera_from_lidar for n, words in enumerate(lines, 1)
    ]
    return [invert(poses[0]) @ pose for pose in poses]


def read_scan(file: Path, scheme: LabelScheme) -> LabelledScan:
    """Points have four floats, or nuScenes' five; labels have four bytes, or one."""
    labels = file.parent.parent / "labels" / f"{file.stem}.label"
    if not labels.is_file():
        raise IrlNavError(f"{labels}: the scan's labels are missing.")
    sizes = file.stat().st_size, labels.stat().st_size
    for floats, width in ((4, 4), (4, 1), (5, 4), (5, 1)):
        count = sizes[1] // width
        if sizes == (4 * floats * count, width * count):
            break
    else:
        raise IrlNavError(
            f"{file} ({sizes[0]} bytes) and its labels ({sizes[1]}) do not hold the same points."
        )
    if count > MAX_POINTS:
        raise IrlNavError(f"{file} has {count:,} points; the limit is {MAX_POINTS:,}.")
    points = np.fromfile(file, "<f4").reshape(count, floats)[:, :3]
    valid = is_return(*points.T)
    try:
        return LabelledScan(
            points[valid], scheme.from_ids(np.fromfile(labels, f"<u{width}")[valid]), scheme
        )
    except IrlNavError as error:
        raise IrlNavError(f"{labels}: {error}") from None


def _guess_mount(poses: list[Array], scan: LabelledScan) -> Array:
    """`base_from_lidar`. The folder does not say which axis is forward, or where the ground is."""
    dx, dy = np.sum(
        [(invert(a) @ b)[:2, 3] for a, b in zip(poses, poses[1:] or poses, strict=False)], axis=0
    )
    mount = Pose(0, 0, -round(math.atan2(dy, dx) / (math.pi / 2)) * math.pi / 2).matrix()
    ranges = np.hypot(scan.points[:, 0], scan.points[:, 1])
    near = scan.points[(ranges > GROUND_RANGE_M[0]) & (ranges < GROUND_RANGE_M[1]), 2]
    mount[2, 3] = -np.percentile(near, 25) if len(near) else 0.0
    return mount


def read_sequence(sequence: Path, settings: Settings) -> Iterator[PosedScan]:
    name = settings.fusion.labels
    scheme = require_scheme(load_scheme(name) if name else None, str(sequence))
    files, poses, mount = (
        sorted((sequence / "velodyne").glob("[!.]*.bin")),
        read_poses(sequence),
        None,
    )
    if not files:
        raise IrlNavError(f"{sequence / 'velodyne'} holds no .bin file.")
    for file in files:
        if not file.stem.isdecimal() or int(file.stem) >= len(poses):
            raise IrlNavError(
                f"{file}: its name is not one of poses.txt's lines, 0 to {len(poses) - 1}."
            )
        scan = read_scan(file, scheme).thinned(settings.fusion.voxel_m)
        mount = _guess_mount(poses, scan) if mount is None else mount
        yield PosedScan(scan, poses[int(file.stem)] @ invert(mount), mount, int(file.stem) / 10)
