"""All the poses of a bag, cleaned of wild values and split where the clock jumps back."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.geometry.transforms import CLOCK_JUMP_S, TransformError
from irl_nav.io.messages import read_pose, read_transform, seconds
from irl_nav.io.messages.locator import Locator, odometry_frames
from irl_nav.settings import Frames

MAX_SPEED_MPS = 60.0
MAX_TURN_RADPS = 8.0
LONGEST_GLITCH = 5


class _Link(NamedTuple):
    topic: str
    """The odometry topic; empty for TF."""
    parent: str
    child: str


Samples = list[tuple[float, Array]]


@dataclass
class _Epoch:
    recorded_from_s: float
    recorded_to_s: float
    links: dict[_Link, Samples] = field(default_factory=lambda: defaultdict(list))


class PoseHistory:
    def __init__(self) -> None:
        self.dropped = 0
        """Poses that were not numbers, or that no vehicle could have reached."""
        self._epochs: list[_Epoch] = []
        self._static: dict[_Link, Array] = {}
        self._locators: list[Locator] = []

    @property
    def clock_jumps(self) -> int:
        return max(0, len(self._epochs) - 1)

    def add(self, topic: str, message: Any, recorded_s: float) -> None:
        """Takes a TFMessage or an Odometry."""
        is_tf = hasattr(message, "transforms")
        for part in message.transforms if is_tf else [message]:
            try:
                matrix = read_transform(part.transform) if is_tf else read_pose(part.pose.pose)
            except IrlNavError:
                self.dropped += 1
                continue
            link = _Link("" if is_tf else topic, *odometry_frames(part))
            if topic.endswith("tf_static"):
                self._static[link] = matrix
                continue
            stamp = seconds(part.header.stamp)
            earlier = self._epochs[-1].links.get(link) if self._epochs else None
            if not self._epochs or (earlier and stamp < earlier[-1][0] - CLOCK_JUMP_S):
                self._epochs.append(_Epoch(recorded_s, recorded_s))
            self._epochs[-1].links[link].append((stamp, matrix))
            self._epochs[-1].recorded_to_s = recorded_s

    def resolve(self, frames: Frames, odometry_topic: str, lidar_frame: str) -> Locator:
        """Builds a Locator for each epoch, and returns the one with the most poses."""
        self._epochs = self._epochs or [_Epoch(0, 0)]
        self._locators = [
            self._locator(e, frames, odometry_topic, lidar_frame) for e in self._epochs
        ]
        sizes = [sum(map(len, epoch.links.values())) for epoch in self._epochs]
        return self._locators[int(np.argmax(sizes))]

    def locate(self, stamp: float, recorded_s: float) -> tuple[Locator, Array]:
        """The Locator for a message with this stamp that was recorded then, and the pose."""
        apart = [
            max(e.recorded_from_s - recorded_s, recorded_s - e.recorded_to_s, 0)
            for e in self._epochs
        ]
        errors = []
        for index in np.argsort(apart, kind="stable"):
            if apart[index] <= min(apart) + CLOCK_JUMP_S:
                try:
                    return self._locators[index], self._locators[index].world_from_base(stamp)
                except TransformError as error:
                    errors.append(error)
        raise errors[0]

    def _locator(
        self, epoch: _Epoch, frames: Frames, odometry_topic: str, lidar_frame: str
    ) -> Locator:
        locator, moving = Locator(frames), set()
        for link, matrix in self._static.items():
            locator.tf.add(link.parent, link.child, matrix)
        for link, samples in epoch.links.items():
            if link.topic in ("", odometry_topic):
                samples.sort(key=lambda sample: sample[0])
                tame = _without_glitches(samples)
                self.dropped += len(samples) - len(tame)
                for stamp, matrix in tame:
                    (locator.add_pose if link.topic else locator.tf.add)(
                        link.parent, link.child, matrix, stamp
                    )
                if math.dist(tame[0][1][:3, 3], tame[len(tame) // 2][1][:3, 3]) > 0.01:
                    moving.add(link.child)
        known = locator.tf.frames()
        if not locator.named_base and not locator.odometry_frames and "base_link" not in known:
            frame: str | None = lidar_frame.lstrip("/")
            while frame and frame not in moving:
                frame = locator.tf.parent(frame)
            locator.named_base = frame or ""
        anchor = locator.odometry_frames[0] if locator.odometry_frames else locator.base
        root = locator.tf.root(anchor)
        if frames.world == Frames().world and frames.world not in known and root != locator.base:
            locator.world = root
        return locator


def _reachable(a: tuple[float, Array], b: tuple[float, Array]) -> bool:
    dt = abs(b[0] - a[0])
    turned = math.acos(min(max(((a[1][:3, :3] * b[1][:3, :3]).sum() - 1) / 2, -1), 1))
    return (
        math.dist(a[1][:3, 3], b[1][:3, 3]) < 1 + MAX_SPEED_MPS * dt
        and turned < 0.3 + MAX_TURN_RADPS * dt
    )


def _without_glitches(samples: Samples) -> Samples:
    """Drops short runs that are cut off from their neighbours by a jump. A lasting jump stays."""
    runs = [[samples[0]]]
    for sample in samples[1:]:
        if _reachable(runs[-1][-1], sample):
            runs[-1].append(sample)
        else:
            runs.append([sample])
    least = min(LONGEST_GLITCH + 1, max(map(len, runs)))
    return [sample for run in runs if len(run) >= least for sample in run]
