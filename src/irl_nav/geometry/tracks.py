"""A frame's timed poses over a whole drive, and mending them."""

import math
from dataclasses import dataclass

import numpy as np

from irl_nav.geometry.jumps import find_jumps
from irl_nav.geometry.pose import Array, Pose, wrap
from irl_nav.geometry.transforms import between

MAX_SPEED_MPS = 60.0
MAX_TURN_RADPS = 8.0
LONGEST_GLITCH = 5
LONGEST_GLITCH_S = 1.0
LONGEST_STEP_S = 2.0
"""Across a longer hole, nothing can be said of a jump."""
CHORD_M = 1.0
HEADING_SLACK_RAD = math.radians(3)


@dataclass(frozen=True)
class Track:
    stamps: Array
    """[n], rising."""
    poses: Array
    """[n, 4, 4]"""

    @classmethod
    def of(cls, stamps: Array, poses: Array) -> "Track":
        """In order, and with the last of the poses that share a stamp."""
        order = np.argsort(stamps, kind="stable")
        order = order[np.append(np.diff(stamps[order]) > 0, True)]
        return cls(stamps[order], poses[order])

    def __len__(self) -> int:
        return len(self.stamps)

    def extent_m(self) -> float:
        return float(np.linalg.norm(np.ptp(self.poses[:, :3, 3], axis=0)))

    def _unreachable(self) -> Array:
        dt, turns = np.diff(self.stamps), self.poses[:-1, :3, :3] * self.poses[1:, :3, :3]
        turned = np.arccos(((turns.sum(axis=(1, 2)) - 1) / 2).clip(-1, 1))
        moved = np.linalg.norm(np.diff(self.poses[:, :3, 3], axis=0), axis=1)
        return (moved >= 1 + MAX_SPEED_MPS * dt) | (turned >= 0.3 + MAX_TURN_RADPS * dt)

    def jumps(self) -> Array:
        """For each step [n - 1], whether the vehicle cannot have driven it."""
        jumps = self._unreachable() | find_jumps(self.stamps, self.poses)
        return jumps & (np.diff(self.stamps) <= LONGEST_STEP_S)

    def without_glitches(self, strict: bool) -> "Track":
        """Drops short runs that are cut off from their neighbours by a jump. A lasting jump stays.

        Only a vehicle's own motion is held to the `strict` test of smoothness.
        """
        cuts = self._unreachable() | (self.jumps() if strict else False)
        run = np.append(0, np.cumsum(cuts))
        sizes = np.bincount(run)
        ends = np.cumsum(sizes) - 1
        lasts_s = self.stamps[ends] - self.stamps[ends - sizes + 1]
        kept = (sizes >= min(LONGEST_GLITCH + 1, sizes.max())) | (lasts_s > LONGEST_GLITCH_S)
        return Track(self.stamps[kept[run]], self.poses[kept[run]])

    def held_up_to_jumps(self) -> tuple["Track", list[float]]:
        """The track with the motion before each jump carried on up to it, so that no pose is
        ever interpolated across one; and the stamps of the jumps."""
        after = (np.flatnonzero(self.jumps()) + 1).tolist()
        stamps, poses = [], []
        for index in after:
            earlier, last = max(index - 2, 0), index - 1
            stamps.append(max(self.stamps[index] - 1e-3, self.stamps[last : index + 1].mean()))
            step_s = self.stamps[last] - self.stamps[earlier]
            share = min((stamps[-1] - self.stamps[earlier]) / (step_s or 1), 2 + LONGEST_GLITCH)
            poses.append(between(self.poses[earlier], self.poses[last], share))
        held = Track(
            np.insert(self.stamps, after, stamps),
            np.insert(self.poses, after, np.reshape(poses, (-1, 4, 4)), axis=0),
        )
        return held, self.stamps[after].tolist()

    def _travel_headings(self) -> tuple[Array, Array]:
        """Stamps, and the direction of travel at each: of chords long enough to outweigh noise."""
        xy, marks = self.poses[:, :2, 3].tolist(), [0]
        for index, place in enumerate(xy):
            if math.dist(place, xy[marks[-1]]) >= CHORD_M:
                marks.append(index)
        span = 2 if len(marks) > 2 else 1
        places = self.poses[marks, :2, 3]
        dx, dy = (places[span:] - places[:-span]).T
        return self.stamps[marks[1 : len(dx) + 1]], np.unwrap(np.arctan2(dy, dx))

    def may_lack_heading(self) -> bool:
        """Whether it never turns, though it travels in another direction than it faces."""
        if np.ptp(self.poses[:, :3, :3], axis=0).max() > 1e-9:
            return False
        off = wrap(self._travel_headings()[1] - Pose.from_matrix(self.poses[0]).yaw)
        return bool(len(off) and np.percentile(np.abs(off), 90) > HEADING_SLACK_RAD)

    def facing_its_way(self) -> "Track":
        """Level, and heading where it travels."""
        stamps, headings = self._travel_headings()
        if not len(stamps):
            return self
        yaws = np.interp(self.stamps, stamps, headings)
        poses = np.array([Pose(0, 0, yaw).matrix() for yaw in yaws])
        poses[:, :3, 3] = self.poses[:, :3, 3]
        return Track(self.stamps, poses)
