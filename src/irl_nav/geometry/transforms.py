"""The transform tree: tf2's lookups without ROS, for nodes and bags alike."""

import bisect
import math
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, invert

SAME_TIME_S = 1e-6
CLOCK_JUMP_S = 1.0
"""A stamp this much older than the one before it means that the clock has jumped back."""


class TransformError(IrlNavError):
    """Two frames are not connected at the time asked for."""


@dataclass
class _Link:
    parent: str
    static: bool
    stamps: list[float] = field(default_factory=list)
    matrices: list[Array] = field(default_factory=list)

    def at(self, stamp: float | None, hold_s: float, max_gap_s: float) -> Array | None:
        if self.static or stamp is None:
            return self.matrices[-1]
        after = bisect.bisect_left(self.stamps, stamp - SAME_TIME_S)
        if after < len(self.stamps) and self.stamps[after] <= stamp + SAME_TIME_S:
            return self.matrices[after]
        if after == len(self.stamps):
            return self.matrices[-1] if stamp - self.stamps[-1] <= hold_s else None
        if after == 0 or self.stamps[after] - self.stamps[after - 1] > max_gap_s:
            return None
        share = (stamp - self.stamps[after - 1]) / (self.stamps[after] - self.stamps[after - 1])
        first, second = self.matrices[after - 1], self.matrices[after]
        turn = Rotation.from_matrix(first[:3, :3].T @ second[:3, :3]).as_rotvec()
        between = first + share * (second - first)
        between[:3, :3] = first[:3, :3] @ Rotation.from_rotvec(share * turn).as_matrix()
        return between


class TransformTree:
    """Timed transforms between named frames: linear and slerp in between, no extrapolation."""

    def __init__(self, history_s: float = math.inf, max_gap_s: float = 2.0) -> None:
        self._history_s = history_s
        self._max_gap_s = max_gap_s
        self._links: dict[str, _Link] = {}

    def add(self, parent: str, child: str, matrix: Array, stamp: float | None = None) -> None:
        """Records `parent_from_child`. With no stamp it holds at all times."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        if not parent or not child or child in self._ancestry(parent):
            raise TransformError(f"a transform from '{parent}' to '{child}' does not fit a tree")
        link = self._links.get(child)
        if (
            link is None
            or stamp is None
            or link.static
            or link.parent != parent
            or stamp < link.stamps[-1] - CLOCK_JUMP_S
        ):
            link = self._links[child] = _Link(parent, static=stamp is None)
        at = bisect.bisect_left(link.stamps, stamp or 0.0)
        end = at + (at < len(link.stamps) and link.stamps[at] == stamp)
        link.stamps[at:end], link.matrices[at:end] = [stamp or 0.0], [matrix]
        stale = bisect.bisect_left(link.stamps, link.stamps[-1] - self._history_s)
        del link.stamps[:stale], link.matrices[:stale]

    def newest(self, frame: str) -> float | None:
        """When the nearest timed link above this frame was last updated."""
        links = (self._links[child] for child in self._ancestry(frame.lstrip("/"))[:-1])
        return next((link.stamps[-1] for link in links if not link.static), None)

    def parent(self, frame: str) -> str | None:
        link = self._links.get(frame.lstrip("/"))
        return link.parent if link else None

    def frames(self) -> list[str]:
        return sorted({*self._links, *(link.parent for link in self._links.values())})

    def root(self, frame: str) -> str:
        return self._ancestry(frame.lstrip("/"))[-1]

    def lookup(self, target: str, source: str, stamp: float | None, hold_s: float = 0.0) -> Array:
        """`target_from_source` at `stamp`, or from each link's newest value if that is None.

        A link's newest value also stands for the `hold_s` seconds that follow it.
        """
        target, source = target.lstrip("/"), source.lstrip("/")
        above_target, above_source = self._ancestry(target), self._ancestry(source)
        common = next((frame for frame in above_source if frame in above_target), None)
        if common is None:
            raise TransformError(
                f"no transform from '{target}' to '{source}' "
                f"(known frames: {', '.join(self.frames()) or 'none'})"
            )
        sides = []
        for chain in (above_target, above_source):
            common_from_frame = np.eye(4)
            for child in chain[: chain.index(common)]:
                link = self._links[child]
                matrix = link.at(stamp, hold_s, self._max_gap_s)
                if matrix is None:
                    raise TransformError(
                        f"the transform from '{link.parent}' to '{child}' is not known at "
                        f"{stamp:.3f} s (it spans {link.stamps[0]:.3f} to {link.stamps[-1]:.3f} s)"
                    )
                common_from_frame = matrix @ common_from_frame
            sides.append(common_from_frame)
        return invert(sides[0]) @ sides[1]

    def _ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while chain[-1] in self._links:
            chain.append(self._links[chain[-1]].parent)
        return chain
