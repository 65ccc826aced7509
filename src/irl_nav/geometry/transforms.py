"""The transform tree: tf2's lookups without ROS, for nodes and bags alike."""

import bisect
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, invert

SAME_TIME_S = 1e-6
TRAVEL_M = 0.05
RARE_S = 0.5
CLOCK_JUMP_S = 1.0
"""A stamp this much older than the one before it means that the clock has jumped back."""


class TransformError(IrlNavError):
    """Two frames are not connected at the time asked for."""


def between(first: Array, second: Array, share: float) -> Array:
    """The transform a share of the way from one to the other: linear, and slerp."""
    turn = first[:3, :3].T @ second[:3, :3]
    skew = (turn - turn.T) / 2
    sine = math.hypot(skew[0, 1], skew[0, 2], skew[1, 2])
    cosine = (turn.trace() - 1) / 2
    if cosine < -0.99:  # near half a turn, the skew part no longer gives the axis
        part = Rotation.from_rotvec(share * Rotation.from_matrix(turn).as_rotvec()).as_matrix()
    else:
        angle, axis = share * math.atan2(sine, cosine), skew / (sine or 1)
        part = np.eye(3) + math.sin(angle) * axis + (1 - math.cos(angle)) * axis @ axis
    matrix = first + share * (second - first)
    matrix[:3, :3] = first[:3, :3] @ part
    return matrix


@dataclass
class _Link:
    parent: str
    static: bool
    origin: Array
    stamps: list[float] = field(default_factory=list)
    matrices: list[Array] = field(default_factory=list)
    travelled: bool = False
    """Whether the child has ever left its first place in the parent."""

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
        return between(self.matrices[after - 1], self.matrices[after], share)

    def around(self, stamp: float) -> tuple[int, int]:
        """The samples before and after; the same one twice beyond either end."""
        after = bisect.bisect_right(self.stamps, stamp + SAME_TIME_S)
        return max(after - 1, 0), min(after, len(self.stamps) - 1)

    def unknown_at(self, child: str, stamp: float | None) -> TransformError:
        return TransformError(
            f"the transform from '{self.parent}' to '{child}' is not known at "
            f"{stamp:.3f} s (it spans {self.stamps[0]:.3f} to {self.stamps[-1]:.3f} s)"
        )


class TransformTree:
    """Timed transforms between named frames: linear and slerp in between, no extrapolation."""

    def __init__(self, history_s: float = math.inf, max_gap_s: float = 2.0) -> None:
        self._history_s = history_s
        self._max_gap_s = max_gap_s
        self._links: dict[str, _Link] = {}
        self._bodies: dict[tuple[str, str], list[str]] = {}
        """What `fixed_to` has answered since the tree last changed its shape."""

    def add(self, parent: str, child: str, matrix: Array, stamp: float | None = None) -> None:
        """Records `parent_from_child`. With no stamp it holds at all times."""
        parent, child = parent.lstrip("/"), child.lstrip("/")
        if not parent or not child or child in self.ancestry(parent):
            raise TransformError(f"a transform from '{parent}' to '{child}' does not fit a tree")
        link = self._links.get(child)
        if (
            link is None
            or stamp is None
            or link.static
            or link.parent != parent
            or stamp < link.stamps[-1] - CLOCK_JUMP_S
        ):
            link = self._links[child] = _Link(parent, stamp is None, matrix[:3, 3])
            self._bodies.clear()
        if not link.travelled and math.dist(link.origin, matrix[:3, 3]) > TRAVEL_M:
            link.travelled = True
            self._bodies.clear()
        at = bisect.bisect_left(link.stamps, stamp or 0.0)
        end = at + (at < len(link.stamps) and link.stamps[at] == stamp)
        link.stamps[at:end], link.matrices[at:end] = [stamp or 0.0], [matrix]
        stale = bisect.bisect_left(link.stamps, link.stamps[-1] - self._history_s)
        del link.stamps[:stale], link.matrices[:stale]

    def newest(self, frame: str) -> float | None:
        """When the nearest timed link above this frame was last updated."""
        links = (self._links[child] for child in self.ancestry(frame.lstrip("/"))[:-1])
        return next((link.stamps[-1] for link in links if not link.static), None)

    def has_travelled(self, frame: str) -> bool:
        return any(self._links[child].travelled for child in self.ancestry(frame)[:-1])

    def parent(self, frame: str) -> str | None:
        link = self._links.get(frame.lstrip("/"))
        return link.parent if link else None

    def frames(self) -> list[str]:
        return sorted({*self._links, *(link.parent for link in self._links.values())})

    def root(self, frame: str) -> str:
        return self.ancestry(frame.lstrip("/"))[-1]

    def lookup(self, target: str, source: str, stamp: float | None, hold_s: float = 0.0) -> Array:
        """`target_from_source` at `stamp`, or from each link's newest value if that is None.

        A link's newest value also stands for the `hold_s` seconds that follow it.
        """
        return self._compose(target, source, lambda child, _: self._at(child, stamp, hold_s))

    def around(
        self, target: str, source: str, stamp: float, hold_s: float
    ) -> tuple[Array, Array, float]:
        """For links that are rarely updated: `target_from_source` from the samples before `stamp`
        and from those after it, and how far between them it lies. The first sample also stands
        for all earlier times, and the last for `hold_s`."""
        shares = [0.0]

        def sample(side: int, child: str, link: _Link) -> Array:
            if not link.static and stamp - link.stamps[-1] > hold_s:
                raise link.unknown_at(child, stamp)
            before, after = indices = link.around(stamp)
            if after > before:
                shares.append(
                    (stamp - link.stamps[before]) / (link.stamps[after] - link.stamps[before])
                )
            return link.matrices[indices[side]]

        before, after = (self._compose(target, source, partial(sample, side)) for side in (0, 1))
        return before, after, max(shares)

    def odometry_frame(self, world: str, base: str) -> str:
        """The frame on the way from `base` up to `world` in which the vehicle's motion is given.
        The links above it are a localiser's corrections."""
        chain = self.ancestry(base)
        links = [
            self._links[child] for child in chain[: chain.index(world) if world in chain else 0]
        ]
        for link, above in itertools.pairwise(links):
            rare = len(above.stamps) < 2 or above.stamps[-1] - above.stamps[-2] > RARE_S
            parked = "odom" in link.parent and not link.static and (rare or not above.travelled)
            if link.travelled or parked:
                return link.parent
        return world

    def fixed_to(self, frame: str, apart_from: str) -> list[str]:
        """The frames that never move against this one, short of the frame `apart_from`."""

        def top(child: str) -> str:
            while (link := self._links.get(child)) and not link.travelled:
                if link.parent == apart_from:
                    break
                child = link.parent
            return child

        if (frame, apart_from) not in self._bodies:
            own = top(frame)
            self._bodies[frame, apart_from] = [f for f in self.frames() if top(f) == own]
        return list(self._bodies[frame, apart_from])

    def ancestry(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to the root."""
        chain = [frame]
        while chain[-1] in self._links:
            chain.append(self._links[chain[-1]].parent)
        return chain

    def _at(self, child: str, stamp: float | None, hold_s: float) -> Array:
        matrix = self._links[child].at(stamp, hold_s, self._max_gap_s)
        if matrix is None:
            raise self._links[child].unknown_at(child, stamp)
        return matrix

    def _compose(self, target: str, source: str, value: Callable[[str, _Link], Array]) -> Array:
        target, source = target.lstrip("/"), source.lstrip("/")
        if (link := self._links.get(source)) and link.parent == target:  # as most lookups are
            return value(source, link).astype(float)
        above_target, above_source = self.ancestry(target), self.ancestry(source)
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
                common_from_frame = value(child, self._links[child]) @ common_from_frame
            sides.append(common_from_frame)
        return sides[1] if common == target else invert(sides[0]) @ sides[1]
