"""Puts a recording's poses in frames with x forward and z up, whatever it was recorded in."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from irl_nav.geometry.pose import Array, apply, invert
from irl_nav.io.posed_scan import Notes, PosedScan
from irl_nav.perception import signals
from irl_nav.perception.checks import spread
from irl_nav.perception.checks.labels import is_object
from irl_nav.perception.levelling import (
    FLIP,
    ON_GROUND_M,
    find_ground,
    ground_sample,
    level_base,
    level_world,
)
from irl_nav.settings import Vehicle

LOOK_AHEAD_M = 15.0
LOOK_AHEAD_SCANS = 300
SAMPLES = 3


def levelled(
    scans: Iterator[PosedScan], base: str, vehicle: Vehicle, notes: Notes
) -> Iterator[PosedScan]:
    """Judges by the start of the drive. Frames that are as they should be are left untouched."""
    start, steps = list[PosedScan](), []
    for posed in scans:
        if start and not posed.jumped:
            before = start[-1].world_from_base
            steps.append((posed.world_from_base[:3, 3] - before[:3, 3]) @ before[:3, :3])
        start.append(posed)
        far = math.dist(start[0].world_from_base[:3, 3], posed.world_from_base[:3, 3])
        if (far > LOOK_AHEAD_M and len(start) >= SAMPLES) or len(start) == LOOK_AHEAD_SCANS:
            break
    if not start:
        return
    moved = np.sum(steps, axis=0) if steps else np.zeros(3)
    travel = moved / np.linalg.norm(moved) if np.linalg.norm(moved) > 1 else None
    body_from_base = _body_from_base(start, travel, base, vehicle)
    base_from_body = invert(body_from_base)
    up = start[0].world_from_base[:3, :3] @ base_from_body[:3, 2]
    level_from_world = level_world(up, base_was_tilted=abs(body_from_base[2, :3]).max() < 0.9999)
    changed = _report(body_from_base, level_from_world, base, notes)
    for posed in itertools.chain(start, scans):
        if changed:
            posed = replace(
                posed,
                world_from_base=level_from_world @ posed.world_from_base @ base_from_body,
                base_from_lidar=body_from_base @ posed.base_from_lidar,
                signals=signals.from_rows(
                    signals.moved(signals.to_rows(posed.signals), level_from_world)
                ),
            )
        yield posed


def _body_from_base(
    start: list[PosedScan], travel: Array | None, base: str, vehicle: Vehicle
) -> Array:
    samples = []
    for posed in spread([posed for posed in start if len(posed.scan.points)], SAMPLES):
        some = slice(None, None, 1 + len(posed.scan.points) // 5000)
        points = apply(posed.base_from_lidar, posed.scan.points[some])
        objects = is_object(posed.scan.scheme)[posed.scan.labels[some]]
        samples.append(ground_sample(points, objects, posed.base_from_lidar[:3, 3]))
    ground = find_ground(samples, travel)
    if ground is None:
        return FLIP if re.search(r"(^|_)(frd|ned)$", base) else np.eye(4)
    named = re.search("base|chassis|vehicle", base.rpartition("/")[2]) is not None
    on_vehicle = named or (bool(base) and abs(ground.origin_height_m) < ON_GROUND_M)
    sensor = start[0].base_from_lidar[:3, 3]
    return level_base(ground, travel, sensor, on_vehicle, keep_height=vehicle.ground_z_m != 0)


def _report(body_from_base: Array, level_from_world: Array, base: str, notes: Notes) -> bool:
    """Says what is changed, and whether anything is."""
    frame = f"'{base}'" if base else "the LiDAR's frame"
    turned = not np.allclose(body_from_base[:3, :3], np.eye(3))
    if turned:
        forward, _, up = (np.round(row, 2) + 0 for row in body_from_base[:3, :3])
        notes.warn(
            f"the scans show that the axes of {frame} are not x forward and z up. Forward is "
            f"taken to be {forward.tolist()} and up {up.tolist()}. To drive, frames.base must "
            "name a frame that is level"
        )
    if height_m := body_from_base[2, 3]:
        notes.warn(
            f"the scans show the ground at z = {-height_m:.2f} m in {frame}, which is allowed for. "
            f"To drive, set vehicle.ground_z_m={-height_m:.2f}, or a frames.base on the ground"
        )
    world_turned = not np.allclose(level_from_world, np.eye(4))
    if world_turned:
        axes = (np.round(level_from_world[:3, :3], 2) + 0).tolist()
        notes.warn(
            f"the world frame does not have z up. The map's axes x, y and z are its {axes[0]}, "
            f"{axes[1]} and {axes[2]}"
        )
    return turned or bool(height_m) or world_turned
