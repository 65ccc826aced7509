"""The berth that the demonstrations gave people.

It is taken from whole passes, and not from moments as the other habits are. Within a few seconds,
a swerve cannot be told from a bend in the path.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Pose
from irl_nav.learning.situations import Drive
from irl_nav.safety.footprint import box_gaps
from irl_nav.settings import Vehicle
from irl_nav.trajectory.features import BESIDE_M

FEWEST_PASSES, CLOSE_PERCENTILE = 3, 25
SWERVE_S, SWERVE_M = 3.0, 4.0
"""A swerve begins no longer than this before a person, or than this far."""
MOVES_OVER_M, PASSING_MPS = 0.1, 0.3
PER_OFFSET_M, PER_BERTH_M = 10.0, 22.0
"""The costs of a metre beside the path, and of a metre too close. So it moves over for as long as
half of each step gains berth."""


class Pass(NamedTuple):
    gap_m: float
    moved_over_m: float
    """Away from the person."""
    seconds: float


def passes(drive: Drive, vehicle: Vehicle) -> Iterator[Pass]:
    """One for each person who came abeam while the vehicle moved."""
    seen, demonstration = defaultdict(list), drive.demonstration
    for index, scan in enumerate(drive.scans.tolist()):
        pose = demonstration.poses[scan]
        for person in (each for each in demonstration.objects_at(scan) if each.is_person):
            sizes = (vehicle.length_m, vehicle.width_m), (person.length_m, person.width_m)
            gap_m = box_gaps(pose[None], sizes[0], np.array([person.pose]), sizes[1])[0, 0]
            if gap_m < BESIDE_M:
                seen[person.id].append((index, gap_m, *Pose(*pose).offset_of(person.x, person.y)))
    for rows in seen.values():
        indices, gaps_m, ahead_m, left_m = np.transpose(rows)
        index = int(indices[abeam := np.abs(ahead_m).argmin()])
        speed_mps = np.interp(drive.scan_s[index], drive.times_s, drive.speed_mps)
        if ahead_m.min() < 0 < ahead_m.max() and speed_mps > PASSING_MPS:
            swerve_m = _swerve_m(drive, drive.scan_m[index], max(SWERVE_S * speed_mps, SWERVE_M))
            seconds = np.ptp(drive.scan_s[indices.astype(int)])
            yield Pass(gaps_m[abeam], -np.sign(left_m[abeam]) * swerve_m, seconds)


def _swerve_m(drive: Drive, at_m: float, reach_m: float) -> float:
    """How far left of its course the path is there. An arc lies four times as far off a chord
    that is twice as long, so a bend counts for nothing."""
    places_m, along_m = at_m + reach_m * np.arange(-2, 3), paths.arc_length(drive.path)
    if places_m[0] < 0 or places_m[-1] > drive.length_m:
        return 0.0
    far, near, here, on, beyond = (np.interp(places_m, along_m, drive.path @ (1, 1j))).tolist()
    off = (here - (near + on) / 2) - (here - (far + beyond) / 2) / 4
    return float((off * abs(on - near) / (on - near)).imag / 0.75)


def shown_berth(all_passes: Sequence[Pass], before_m: float) -> float | None:
    """The gap of the close passes, if they moved over for it or came closer than `before_m`."""
    if len(all_passes) < FEWEST_PASSES:
        return None
    gaps_m, moved_m, _ = np.transpose(all_passes)
    berth_m = float(np.percentile(gaps_m, CLOSE_PERCENTILE))
    moves_over = moved_m[gaps_m <= np.median(gaps_m)].mean() > MOVES_OVER_M
    return berth_m if moves_over or berth_m < before_m else None


def with_berth(
    weights: dict[str, float], berth_m: float, knots_m: Sequence[float]
) -> dict[str, float]:
    knot_m = min(knots_m, key=lambda knot_m: abs(knot_m - berth_m))
    others = {name: w for name, w in weights.items() if name.split()[0] not in ("berth", "offset")}
    return others | {"offset 1": PER_OFFSET_M, f"berth {knot_m:g}": PER_BERTH_M}
