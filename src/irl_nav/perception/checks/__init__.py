"""Checks what is assumed of frames, clocks and labels against what the scans show."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from irl_nav.geometry.pose import Array, invert
from irl_nav.geometry.transforms import TransformError, TransformTree
from irl_nav.perception.checks.agreement import MATCH_M, MIN_STRAYS, STRAY_M, Pair
from irl_nav.perception.checks.labels import MOVING, LabelTally, is_object, label_kinds
from irl_nav.perception.checks.views import KeyScan
from irl_nav.perception.labels import LabelScheme
from irl_nav.perception.levelling import LEVEL_RAD, ON_GROUND_M, find_ground, ground_sample
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import Settings

KEY_STEP_M = 3.0
KEY_TURN_RAD = 0.3
KEY_SCANS_APART = 3
"""A scan is looked at when the vehicle has moved that far, and this many scans have passed."""
STILL_M = 0.01
"""Now and then a scan is looked at while the pose stands still, since it may be stuck."""
FREE_LOOKS = 6
SCANS_PER_LOOK = 5
BURST = 3
"""Where scans are far apart, each would be looked at. To save time, only bursts of them are."""
FARTHEST_PAIR_M = 10.0
LONGEST_PAIR_S = 10.0
PAIRS_KEPT = 12
WELL_PLACED_PAIRS = 2
"""The pairs are searched from the worst on, until this many have proved well placed."""
SURE_LANDMARKS = 40
"""Fewer can be made to match by chance, so their pair counts for less."""
LEAST_MATCHED = 0.35
OFF_HEADING_RAD = math.radians(12)
OFFSETS_S = np.linspace(-1, 1, 41)
UPSIDE_DOWN = "upside down"
T = TypeVar("T")


def spread(items: Sequence[T], count: int) -> list[T]:
    """At most `count` of them, evenly spaced."""
    return list(items[:: math.ceil(len(items) / count) or 1])


class Checks:
    """Takes a drive's scans one by one, and keeps little of them."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.labels = LabelTally()
        self.matched: list[float] = []
        """For each pair of scans compared, the share of landmarks that match."""
        self.looked_at = 0
        self._scheme: LabelScheme | None = None
        self._last: KeyScan | None = None
        self._since_last = 0
        self._worst: list[tuple[float, Pair]] = []
        self._steps: list[tuple[float, float]] = []
        self._grounds: list[KeyScan] = []
        self._track: list[tuple[float, Array]] = []

    def add(
        self,
        scan: LabelledScan,
        world_from_base: Array,
        base_from_lidar: Array,
        stamp_s: float,
        jumped: bool = False,
    ) -> None:
        self._track.append((stamp_s, world_from_base))
        self._since_last += 1
        last = self._last = None if jumped else self._last
        spare = FREE_LOOKS + len(self._track) / SCANS_PER_LOOK - self.looked_at
        if spare < (1 if last else BURST):
            self._last = None
            return
        if not len(scan.points) or (last and not self._is_due(last, world_from_base)):
            return
        if scan.scheme is not self._scheme:
            self._scheme, self._moves = scan.scheme, label_kinds(scan.scheme) == MOVING
        key = KeyScan.of(
            scan.points, scan.labels, self._moves, world_from_base, base_from_lidar, stamp_s
        )
        follows = last is not None and self._compare(last, key)
        self.labels.add(key, follows)
        if self.looked_at % (1 + self.looked_at // 4) == 0 and len(self._grounds) < 64:
            self._grounds.append(key)
        self._last, self._since_last, self.looked_at = key, 0, self.looked_at + 1

    def _is_due(self, last: KeyScan, world_from_base: Array) -> bool:
        before = last.world_from_base
        moved_m = math.dist(before[:3, 3], world_from_base[:3, 3])
        turned = before[:3, 0] @ world_from_base[:3, 0] < math.cos(KEY_TURN_RAD)
        waited = self._since_last >= KEY_SCANS_APART or moved_m > KEY_STEP_M
        stuck = moved_m < STILL_M and self._since_last >= SCANS_PER_LOOK * min(self.looked_at, 10)
        return bool(stuck or (waited and (moved_m >= KEY_STEP_M or turned)))

    def _compare(self, earlier: KeyScan, later: KeyScan) -> bool:
        first, second = earlier.world_from_base, later.world_from_base
        step = second[:3, 3] - first[:3, 3]
        if math.hypot(*step) > FARTHEST_PAIR_M or later.stamp_s <= earlier.stamp_s:
            return False
        forward, left, _ = step @ (first[:3, :3] + second[:3, :3]) / 2
        if math.hypot(forward, left) > KEY_STEP_M / 2:
            # A base frame ahead of the rear axle swings sideways in a turn, by at most this much.
            swing_m = self._settings.vehicle.wheelbase_m * math.dist(first[:3, 0], second[:3, 0])
            self._steps.append((forward, max(abs(left) - swing_m, 0.0)))
        if later.stamp_s - earlier.stamp_s < LONGEST_PAIR_S and (pair := Pair.of(earlier, later)):
            (apart,) = pair.distances()
            self.matched.append(float((apart <= MATCH_M).mean()))
            if self.matched[-1] < 0.8 or (apart >= STRAY_M).sum() >= MIN_STRAYS:
                self._worst.append((self.matched[-1], pair))
                self._worst = sorted(self._worst, key=lambda entry: entry[0])[:PAIRS_KEPT]
        return True

    def problems(self) -> dict[str, str]:
        """What is wrong, by subject. Each text names what to check or set."""
        found = {
            "ground": self._ground(),
            "heading": self._heading(),
            "agreement": self._disagreement() or self.labels.inconsistency(),
            "labels": self.labels.implausibility(self._scheme) if self._scheme else "",
        }
        return {subject: text for subject, text in found.items() if text}

    def _ground(self) -> str:
        if self._scheme is None:
            return ""
        objects = is_object(self._scheme)
        scans = spread(self._grounds, 4)
        ground = find_ground([ground_sample(s.points, objects[s.labels], s.sensor) for s in scans])
        if ground is None:
            return ""
        if (tilt := math.acos(ground.normal[2])) > LEVEL_RAD:
            return (
                f"the scans show the ground {UPSIDE_DOWN if tilt > 2 else 'tilted'} in the "
                f"vehicle's frame, by {math.degrees(tilt):.0f} degrees. Check the LiDAR's mount, "
                "and that frames.base names a frame with x forward and z up"
            )
        stated_m = self._settings.vehicle.ground_z_m
        if abs(-ground.origin_height_m - stated_m) > ON_GROUND_M:
            return (
                f"the scans show the ground at z = {-ground.origin_height_m:.2f} m in the "
                f"vehicle's frame, but vehicle.ground_z_m is {stated_m:g}. Set that, or frames.base"
            )
        return ""

    def _heading(self) -> str:
        if len(self._steps) < 2:
            return ""
        forward, sideways = np.transpose(self._steps)
        if (off := np.median(np.arctan2(sideways, np.abs(forward)))) > OFF_HEADING_RAD:
            return (
                f"the vehicle moves {math.degrees(off):.0f} degrees off its heading. Check the "
                "poses' orientation and axes, and that frames.base has x forward"
            )
        if np.median(forward) < 0:
            return (
                "the vehicle moves backwards for most of the way. If it did not, check the poses' "
                "heading, and that frames.base has x forward"
            )
        return ""

    def _disagreement(self) -> str:
        misplaced, well_placed = [], 0
        for _, pair in self._worst:
            if error_m := pair.misplacement_m():
                misplaced.append((pair, error_m))
            elif (well_placed := well_placed + 1) == WELL_PLACED_PAIRS:
                break
        pairs = len(self.matched)
        weight = sum(min(len(pair.later) / SURE_LANDMARKS, 1) for pair, _ in misplaced)
        if misplaced and weight >= min(max(2, 0.15 * pairs), pairs, PAIRS_KEPT // 2):
            found = f"by about {np.median([error_m for _, error_m in misplaced]):.1f} m"
        elif pairs >= 2 and np.median(self.matched) < LEAST_MATCHED:
            found = f"only {np.median(self.matched):.0%} of what stands upright matches"
        else:
            return ""
        found = f"successive scans disagree when placed by the poses ({found}). "
        if offset_s := self._better_offset([pair for _, pair in self._worst]):
            total_s = offset_s + self._settings.fusion.lidar_offset_s
            return found + (
                "They agree better if the LiDAR's clock is taken to be off: try "
                f"fusion.lidar_offset_s={total_s:.2f}"
            )
        return found + "Check the LiDAR's mount and stamps, and the poses' frames, axes and scale"

    def _better_offset(self, pairs: list[Pair]) -> float:
        """The shift of the scans' stamps that halves their distances, if there is one."""
        track = TransformTree()
        for stamp, pose in self._track:
            track.add("world", "base", pose, stamp)
        gains = np.zeros(len(OFFSETS_S))
        total = 0.0
        for pair in pairs:
            apart = pair.distances([_motion(track, pair, offset) for offset in OFFSETS_S]).mean(1)
            gains += apart[len(OFFSETS_S) // 2] - apart
            total += apart[len(OFFSETS_S) // 2]
        return float(OFFSETS_S[gains.argmax()]) if gains.max() > 0.4 * total else 0.0


def _motion(track: TransformTree, pair: Pair, offset_s: float) -> Array:
    try:
        first, second = (track.lookup("world", "base", t + offset_s) for t in pair.stamps_s)
    except TransformError:
        return pair.earlier_from_later
    return invert(first) @ second
