"""A road graph from driven trails. A street is known only in the directions that were driven."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.routing.graph import RoadGraph, pairs

STEP_M = 2.0
MERGE_M, MERGE_RAD = 4.5, 0.5
"""Trails this near to each other, and this parallel, are one street. It takes in the next lane."""
WIDTH_M = 2 * MERGE_M
JUMP_M = 20.0
"""Poses farther apart than this were not driven between."""
NEAR_STEPS = 6


def graph_from_trails(trails: Iterable[Array]) -> RoadGraph:
    """Each trail is [n, 3] poses, all in one frame."""
    tracing = _Tracing()
    for trail in trails:
        for run in _forward_runs(trail):
            tracing.add(run)
    chains = tracing.chains()
    if not chains:
        raise IrlNavError(f"no drive goes forward for {2 * STEP_M:.0f} m, so there is no road.")
    leaving = defaultdict(list)
    for number, chain in enumerate(chains):
        leaving[chain[0]].append(number)
    links = [(number, after) for number, chain in enumerate(chains) for after in leaving[chain[-1]]]
    places = np.array(tracing.poses)[:, :2]
    lines = [places[chain] for chain in chains]
    return RoadGraph(lines, np.full(len(lines), WIDTH_M), pairs(links), pairs([]))


def _forward_runs(trail: Array) -> Iterator[Array]:
    """The stretches without a jump or reversing, as evenly spaced poses."""
    kept = [0]
    for index in range(1, len(trail)):  # or the noise of a standing vehicle would count as driving
        if math.dist(trail[index, :2], trail[kept[-1], :2]) >= STEP_M / 2:
            kept.append(index)
    trail = trail[kept[: len(trail)]]
    moves = np.diff(trail[:, :2], axis=0) @ (1, 1j)
    onward = (moves * np.exp(-1j * trail[:-1, 2])).real
    backward = onward < -0.5 * np.abs(moves)
    for run in np.split(trail, np.flatnonzero(backward | (np.abs(moves) > JUMP_M)) + 1):
        if paths.arc_length(run)[-1] >= 2 * STEP_M:
            xy = paths.resample(run[:, :2], STEP_M)
            yield np.column_stack([xy, paths.headings(xy)])


class _Tracing:
    """Nodes every STEP_M. A trail adds some only where it leaves those that are there."""

    def __init__(self) -> None:
        self.poses: list[Array] = []
        self._after: list[list[int]] = []
        self._squares: dict[tuple[int, int], list[int]] = defaultdict(list)

    def add(self, run: Array) -> None:
        last, made = -1, list[int]()
        for pose in run:
            node = self._nearest(pose, made[-NEAR_STEPS:])
            if node < 0:
                node = len(self.poses)
                self.poses.append(pose)
                self._after.append([])
                self._squares[_square(pose)].append(node)
            made.append(node if node == len(self.poses) - 1 and self.poses[-1] is pose else -1)
            if last >= 0 and self._leads(node, last):
                continue
            if last >= 0 and not self._leads(last, node):
                self._after[last].append(node)
            last = node

    def chains(self) -> list[list[int]]:
        """The runs of nodes between forks, merges and ends."""
        arrivals = np.bincount(
            [n for after in self._after for n in after], minlength=len(self.poses)
        )
        plain = [
            count == len(after) == 1 for count, after in zip(arrivals, self._after, strict=True)
        ]
        chains, done = [], set()
        for start in sorted(range(len(plain)), key=plain.__getitem__):  # a bare loop comes last
            for node in self._after[start] if start not in done else ():
                chain = [start, node]
                while plain[chain[-1]] and chain[-1] != start:
                    done.add(chain[-1])
                    chain.append(self._after[chain[-1]][0])
                chains.append(chain)
        return chains

    def _nearest(self, pose: Array, but: list[int]) -> int:
        """-1 if no node lies abreast of the pose and runs its way."""
        (x, y), best, least_m = _square(pose), -1, MERGE_M
        for square in itertools.product(range(x - 1, x + 2), range(y - 1, y + 2)):
            for node in self._squares.get(square, ()):
                other = self.poses[node]
                apart_m = math.dist(other[:2], pose[:2])
                parallel = math.cos(other[2] - pose[2]) > math.cos(MERGE_RAD)
                if parallel and apart_m < least_m and node not in but:
                    best, least_m = node, apart_m
        return best

    def _leads(self, start: int, end: int) -> bool:
        reached = {start}
        for _ in range(NEAR_STEPS):
            reached |= {after for node in reached for after in self._after[node]}
        return end in reached


def _square(pose: Array) -> tuple[int, int]:
    return math.floor(pose[0] / MERGE_M), math.floor(pose[1] / MERGE_M)
