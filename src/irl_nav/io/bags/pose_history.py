"""All the poses of a bag, cleaned of wild values and split where the clock jumps back."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, invert, rigid
from irl_nav.geometry.tracks import Track
from irl_nav.geometry.transforms import CLOCK_JUMP_S, TransformError
from irl_nav.io.messages import read_pose, read_transform, seconds, xyz
from irl_nav.io.messages.clocks import LONGEST_LATENCY_S, MIN_MESSAGES, steady_lag
from irl_nav.io.messages.locator import Locator, odometry_frames
from irl_nav.settings import Frames


class Link(NamedTuple):
    topic: str
    """The odometry topic; empty for TF."""
    parent: str
    child: str


class _Sample(NamedTuple):
    stamp_s: float
    recorded_s: float
    matrix: Array


@dataclass
class _Epoch:
    recorded_from_s: float
    recorded_to_s: float
    links: dict[Link, list[_Sample]] = field(default_factory=lambda: defaultdict(list))


class PoseHistory:
    def __init__(self) -> None:
        self.invalid: dict[str, int] = defaultdict(int)
        """For each odometry topic, and '' for TF: the poses that were not numbers."""
        self.childless: set[str] = set()
        """The topics that do not say whose pose they give."""
        self.static: dict[Link, Array] = {}
        self.epochs: list[_Epoch] = []
        self._positions: dict[Link, list[_Sample]] = defaultdict(list)

    def topics(self) -> set[str]:
        return {link.topic for links in self._all_links() for link in links} - {""}

    def _all_links(self) -> list[dict[Link, list[_Sample]]]:
        return [*(epoch.links for epoch in self.epochs), self._positions]

    def add(self, topic: str, message: Any, recorded_s: float) -> None:
        """Takes a TFMessage, an Odometry or a stamped pose."""
        is_tf = hasattr(message, "transforms")
        for part in message.transforms if is_tf else [message]:
            link = Link("" if is_tf else topic, *odometry_frames(part))
            stamp = seconds(part.header.stamp)
            pose = None if is_tf else getattr(part.pose, "pose", part.pose)
            if not getattr(part, "child_frame_id", ""):
                self.childless.add(topic)
            try:
                if pose and not any((*xyz(pose.orientation), pose.orientation.w)):
                    matrix = rigid(xyz(pose.position), (0, 0, 0, 1))
                    self._positions[link].append(_Sample(stamp, recorded_s, matrix))
                    continue
                matrix = read_pose(pose) if pose else read_transform(part.transform)
            except IrlNavError:
                self.invalid[link.topic] += 1
                continue
            if topic.endswith("tf_static"):
                self.static[link] = matrix
            else:
                self._append(link, _Sample(stamp, recorded_s, matrix))

    def _append(self, link: Link, sample: _Sample) -> None:
        earlier = self.epochs[-1].links.get(link) if self.epochs else None
        went_back = earlier and sample.stamp_s < earlier[-1].stamp_s - CLOCK_JUMP_S
        if went_back and link.topic in self.childless and len(earlier or ()) < MIN_MESSAGES:
            return  # a pose that is published now and then says nothing of the clock
        if not self.epochs or went_back:
            self.epochs.append(_Epoch(sample.recorded_s, sample.recorded_s))
        self.epochs[-1].links[link].append(sample)
        self.epochs[-1].recorded_to_s = max(self.epochs[-1].recorded_to_s, sample.recorded_s)

    def finish(self) -> None:
        """Poses with a zero quaternion count only where their topic has no others."""
        for link, samples in self._positions.items():
            if any(link in epoch.links for epoch in self.epochs):
                self.invalid[link.topic] += len(samples)
            else:
                for sample in samples:
                    self._append(link, sample)
        self._positions.clear()


class Poses:
    """A history, read with one odometry topic or with none: a Locator for each epoch."""

    def __init__(
        self,
        history: PoseHistory,
        frames: Frames,
        odometry: str,
        lidar_frame: str,
        infer_heading: bool = False,
    ) -> None:
        self.odometry = odometry
        self.dropped = sum(history.invalid[topic] for topic in {"", odometry})
        """Poses that were not numbers, or that no vehicle could have reached."""
        self.restamped: list[str] = []
        """The links whose stamps were replaced, or moved to the clock of the others."""
        self.assumes_lidar = False
        """Whether a pose that names no frame was taken to be the LiDAR's."""
        self.track: Track | None = None
        """The vehicle's motion, in the longest epoch."""
        self.lag_s: float | None = None
        self._history, self._frames, self._lidar_frame = history, frames, lidar_frame
        self._infer_heading = infer_heading
        self._epochs = history.epochs or [_Epoch(0, 0)]
        self._locators = [self._locator(epoch) for epoch in self._epochs]
        sizes = [sum(map(len, epoch.links.values())) for epoch in self._epochs]
        self.locator = self._locators[int(np.argmax(sizes))]

    @property
    def clock_jumps(self) -> int:
        return len(self._epochs) - 1

    def locate(self, stamp: float, recorded_s: float) -> tuple[Locator, Array]:
        """The Locator for a message with this stamp that was recorded then, and the pose."""
        apart = [
            max(e.recorded_from_s - recorded_s, recorded_s - e.recorded_to_s, 0)
            for e in self._epochs
        ]
        errors = []
        for index in sorted(range(len(apart)), key=apart.__getitem__):
            if apart[index] <= min(apart) + CLOCK_JUMP_S:
                try:
                    return self._locators[index], self._locators[index].world_from_base(stamp)
                except TransformError as error:
                    errors.append(error)
        raise errors[0]

    def _locator(self, epoch: _Epoch) -> Locator:
        locator = Locator(self._frames)
        for link, matrix in self._history.static.items():
            locator.tf.add(link.parent, link.child, matrix)
        links = {k: v for k, v in epoch.links.items() if k.topic in ("", self.odometry)}
        tracks = self._on_one_clock(links)
        motion = self._motion_link(tracks)
        for link, track in tracks.items():
            tame = track.without_glitches(strict=link == motion)
            self.dropped += len(track) - len(tame)
            if link == motion:
                if self.track is None or len(tame) > len(self.track):
                    self.track = tame
                tame = tame.facing_its_way() if self._infer_heading else tame
                tame, locator.breaks = tame.held_up_to_jumps()
            add = locator.add_pose if link.topic else locator.tf.add
            for stamp, matrix in zip(tame.stamps.tolist(), tame.poses, strict=True):
                add(link.parent, link.child, matrix, stamp)
        self._name_frames(locator, motion)
        return locator

    def _motion_link(self, tracks: dict[Link, Track]) -> Link | None:
        """The odometry; else the lowest link of TF above the vehicle or its LiDAR that travels."""
        if self.odometry:
            return next((link for link in tracks if link.topic), None)
        links = {link.child: link for link in (*self._history.static, *tracks)}
        for frame in (self._frames.base.lstrip("/"), "base_link", self._lidar_frame):
            for _ in links:
                if frame not in links:
                    break
                if links[frame] in tracks and tracks[links[frame]].extent_m() > 0.05:
                    return links[frame]
                frame = links[frame].parent
        return None

    def _on_one_clock(self, links: dict[Link, list[_Sample]]) -> dict[Link, Track]:
        """Mends links that are not stamped at all, or by a clock far from the odometry's."""
        times, lags = {}, {}
        for link, samples in links.items():
            stamps, recorded = np.array([sample[:2] for sample in samples]).T
            if len(stamps) >= MIN_MESSAGES and np.ptp(stamps) == 0 < np.ptp(recorded):
                stamps = recorded
                self._note_restamped(link, samples)
            times[link], lags[link] = stamps, steady_lag(stamps, recorded)
        leader = max(links, key=lambda link: (bool(link.topic), len(links[link])), default=None)
        lag_s = lags[leader] if leader else None
        self.lag_s = lag_s if len(self._epochs) == 1 else None
        tracks = {}
        for link, samples in links.items():
            stamps, own = times[link], lags[link]
            if lag_s is not None and own is not None and abs(own - lag_s) > LONGEST_LATENCY_S:
                stamps = stamps + (own - lag_s)
                self._note_restamped(link, samples)
            tracks[link] = Track.of(stamps, np.array([sample.matrix for sample in samples]))
        return tracks

    def _note_restamped(self, link: Link, samples: list[_Sample]) -> None:
        if not np.array_equal(samples[0].matrix, samples[-1].matrix):
            self.restamped.append(link.topic or f"'{link.parent}' to '{link.child}' on /tf")

    def _name_frames(self, locator: Locator, motion: Link | None) -> None:
        known = locator.tf.frames()
        if not locator.named_base and not self.odometry and "base_link" not in known and motion:
            bases = [
                f for f in locator.tf.fixed_to(motion.child, locator.world) if "base_link" in f
            ]
            locator.named_base = bases[0] if bases else motion.child
        unnamed = self.odometry in self._history.childless and not self._frames.rig
        if unnamed and locator.base not in known and self._lidar_frame not in ("", locator.base):
            root = locator.tf.root(self._lidar_frame)
            if not locator.is_fixed(root):
                root_from_lidar = locator.tf.lookup(root, self._lidar_frame, None)
                locator.tf.add(locator.base, root, invert(root_from_lidar))
                self.assumes_lidar = True
        anchor = locator.odometry_frames[0] if locator.odometry_frames else locator.base
        roots = locator.tf.root(anchor), locator.tf.root(locator.base)
        is_default = self._frames.world == Frames().world
        if is_default and locator.tf.root(locator.world) not in roots and roots[0] != locator.base:
            locator.world = roots[0]
