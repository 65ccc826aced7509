"""Settles what a bag leaves open by trying each reading on a few pairs of its clouds."""

import math

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.io.bags.pose_history import Poses
from irl_nav.io.bags.survey import PAIR_APART, Stream
from irl_nav.io.messages.clouds import Cloud, read_cloud
from irl_nav.io.messages.sweeps import Stamped, at_one_moment
from irl_nav.perception.checks import spread
from irl_nav.perception.checks.agreement import Pair
from irl_nav.perception.checks.views import KeyScan

PAIRS = 6
MOST_POINTS = 20_000
CLEARLY = 0.8
"""A reading beats another if its scans lie this much closer together, and by a centimetre."""
Misfit = dict[int, float]
"""For each pair that a reading can place: the mean distance between its landmarks."""


class Trials:
    def __init__(self, lidar: Stream) -> None:
        self._lidar = lidar
        self._firsts = spread([i for i in lidar.samples if i + PAIR_APART in lidar.samples], PAIRS)
        self._clouds: dict[int, Cloud] = {}

    def cloud(self, index: int) -> Cloud:
        if index not in self._clouds:
            whole = read_cloud(self._lidar.samples[index], None, has_cameras=True)
            some = slice(None, None, 1 + len(whole.points) // MOST_POINTS | 1)
            offsets_s = None if whole.offsets_s is None else whole.offsets_s[some].copy()
            self._clouds[index] = Cloud(whole.points[some].copy(), None, offsets_s)
        return self._clouds[index]

    def misfit(self, poses: Poses, stamps: Array, deskew: bool = True) -> Misfit:
        misfits = {}
        for first in self._firsts:
            try:
                scans = [self._place(i, poses, stamps, deskew) for i in (first, first + PAIR_APART)]
            except IrlNavError:
                continue
            if pair := Pair.of(*scans):
                misfits[first] = float(pair.distances().mean())
        return misfits

    def carries_lidar(self, poses: Poses, stamps: Array) -> bool:
        """Whether the poses place the LiDAR, and it keeps its place on what they track."""
        mounts = []
        for index in self._lidar.samples:
            try:
                locator = poses.locate(stamps[index], self._lidar.arrivals[index])[0]
                mounts.append(locator.mount(self._lidar.frame, stamps[index]))
            except IrlNavError:
                continue
        steady = all(math.dist(mounts[0][:3, 3], mount[:3, 3]) < 1 for mount in mounts)
        return bool(mounts) and steady

    def _place(self, index: int, poses: Poses, stamps: Array, deskew: bool) -> KeyScan:
        stamped = Stamped(stamps[index], self._lidar.samples[index])
        cloud = self.cloud(index)
        locator, pose = poses.locate(stamped.stamp_s, self._lidar.arrivals[index])
        offsets_s = cloud.offsets_s if deskew else None
        points = at_one_moment(cloud.points, offsets_s, stamped, stamped, locator)
        mount = locator.mount(self._lidar.frame, stamped.stamp_s)
        return KeyScan.of(points, np.zeros(len(points), int), np.zeros(1, bool), pose, mount)


def is_better(first: Misfit, second: Misfit) -> bool | None:
    """Whether the first reading is clearly the better one; None if neither is."""
    shared = first.keys() & second.keys()
    if shared:
        a, b = (np.mean([misfit[i] for i in shared]) for misfit in (first, second))
        if min(a, b) < min(CLEARLY * max(a, b), max(a, b) - 0.01):
            return bool(a < b)
    return None
