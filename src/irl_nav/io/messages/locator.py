"""Where the vehicle and its sensors are: from TF, from odometry, and from the rig file."""

import bisect
import math
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.geometry.jumps import far_apart
from irl_nav.geometry.pose import Array, Pose, invert
from irl_nav.geometry.transforms import TransformError, TransformTree, between
from irl_nav.io.messages import read_pose, read_transform, seconds
from irl_nav.perception.rig import load_rig
from irl_nav.settings import Frames

CORRECTION_HOLD_S = 1.0
"""How long the nodes let the newest pose stand."""
LOCALISER_HOLD_S = 60.0
"""A localiser may update world-from-odometry rarely; live, its newest value stands this long."""
MAX_EXTRAPOLATION_S = 0.3
COMPARED_EVERY_S, DISAGREE_M, DISAGREE_RAD = 0.3, 0.2, 0.03
BASE_NAMES = ("base_link", "base_footprint")


class Locator:
    """A pose is the odometry, which is dense and smooth, under a localiser's rare corrections."""

    def __init__(self, frames: Frames, history_s: float = math.inf, tf_wins: bool = False) -> None:
        """With `tf_wins`, the odometry gives no more poses once TF has told another story."""
        self._tf_wins, self._compared_s = tf_wins, -math.inf
        self._is_overruled = self._tf_is_a_copy = False
        self.world = frames.world.lstrip("/")
        self.tf = TransformTree(history_s)
        self.odometry = TransformTree(history_s)
        """Apart from TF, where the same frame may have another parent."""
        self.odometry_frames: tuple[str, str] | None = None
        self.named_base = frames.base.lstrip("/")
        self.breaks: list[float] = []
        """In order, the stamps of odometry that jumped from the sample before."""
        self._hold_s = math.inf if history_s == math.inf else LOCALISER_HOLD_S
        self._rig = load_rig(Path(frames.rig)).mounts() if frames.rig else {}

    @property
    def base(self) -> str:
        """As set; else the `base_link` that the odometry's frame is fixed to; else that frame."""
        if self.named_base:
            return self.named_base
        tracked = self.odometry_frames[1] if self.odometry_frames else "base_link"
        if tracked.endswith(BASE_NAMES):
            return tracked
        body = self.tf.fixed_to(tracked, apart_from=self.world)
        return next((f for name in BASE_NAMES for f in body if f.endswith(name)), tracked)

    def odometry_suffices(self) -> bool:
        """Whether the odometry gives the base in the world, whatever TF may say."""
        base_is_settled = bool(self.named_base) or self.base.endswith(BASE_NAMES)
        is_unrivalled = self._tf_is_a_copy or not self._tf_wins
        return base_is_settled and is_unrivalled and self.odometry_frames == (self.world, self.base)

    def add_tf(self, message: Any, static: bool) -> None:
        for link in message.transforms:
            stamp = None if static else seconds(link.header.stamp)
            self.tf.add(
                link.header.frame_id, link.child_frame_id, read_transform(link.transform), stamp
            )

    def add_odometry(self, message: Any) -> None:
        if self._is_overruled:
            return
        (parent, child), stamp = odometry_frames(message), seconds(message.header.stamp)
        self.add_pose(parent, child, read_pose(message.pose.pose), stamp)
        if self._tf_wins and abs(stamp - self._compared_s) > COMPARED_EVERY_S:
            self._compared_s = stamp
            self._compare_with_tf(min(stamp, self.tf.newest(child) or stamp), child)

    def _compare_with_tf(self, stamp: float, child: str) -> None:
        if self.tf_disagrees(stamp):
            self.named_base, self.odometry_frames, self._is_overruled = self.base, None, True
        elif (apart := self._tf_from_odometry(stamp)) is not None and self.tf.has_travelled(child):
            self._tf_is_a_copy = np.allclose(apart, np.eye(4), atol=1e-6)

    def tf_disagrees(self, stamp: float) -> bool:
        """Whether TF has the odometry's frames too, and puts the vehicle elsewhere."""
        if (apart := self._tf_from_odometry(stamp)) is None:
            return False
        x, y, yaw = Pose.from_matrix(apart)
        return math.hypot(x, y) > DISAGREE_M or abs(yaw) > DISAGREE_RAD

    def _tf_from_odometry(self, stamp: float) -> Array | None:
        frames = self.odometry_frames
        if frames is None or self.tf.newest(frames[1]) is None:
            return None
        try:
            return invert(self.tf.lookup(*frames, stamp)) @ self.odometry.lookup(*frames, stamp)
        except TransformError:
            return None

    def add_pose(self, parent: str, child: str, matrix: Array, stamp: float) -> None:
        self.odometry.add(parent, child, matrix, stamp)
        self.odometry_frames = parent, child

    def world_from_base(self, stamp: float, hold_s: float = 0.0) -> Array:
        anchor, local = self._odometry_at(stamp, hold_s)
        if anchor == self.world:
            return local
        before, after, share = self.tf.around(self.world, anchor, stamp, self._hold_s)
        if share == 0 or far_apart(before @ local, after @ local):
            return before @ local
        return between(before @ local, after @ local, share)

    def jumped(self, then: float, now: float) -> bool:
        """Whether the odometry or its correction jumped between these stamps."""
        if bisect.bisect(self.breaks, then + 1e-6) != bisect.bisect(self.breaks, now + 1e-6):
            return True
        if self._anchor() == self.world:
            return False
        anchor, local = self._odometry_at(now)
        old, new = (self.tf.around(self.world, anchor, t, math.inf)[0] for t in (then, now))
        return far_apart(old @ local, new @ local)

    def motion(self, stamp: float, others: list[float]) -> list[Array]:
        """For each of the other moments, the base then in the frame of the base at `stamp`.

        Corrections play no part. Where the odometry has yet to come, or jumps, the vehicle is
        taken to have moved as it did just before.
        """
        first, last = min(stamp, *others), max(stamp, *others)
        tracked = self.odometry_frames[1] if self.odometry_frames else self.base
        newest = (self.odometry if self.odometry_frames else self.tf).newest(tracked)
        ahead = bisect.bisect(self.breaks, first + 1e-6)
        end = min(last, newest or last, *(t - 2e-3 for t in self.breaks[ahead : ahead + 1]))
        back = last - end if last - end <= MAX_EXTRAPOLATION_S else 0.0
        now_from_anchor = invert(self._odometry_at(stamp - back)[1])
        return [now_from_anchor @ self._odometry_at(other - back)[1] for other in others]

    def _anchor(self) -> str:
        """The frame that the odometry is in."""
        if self.odometry_frames:
            return self.odometry_frames[0]
        return self.tf.odometry_frame(self.world, self.base)

    def _odometry_at(self, stamp: float, hold_s: float = 0.0) -> tuple[str, Array]:
        """A frame that only corrections move in the world, and the base in it."""
        base, anchor = self.base, self._anchor()
        if self.odometry_frames is None:
            return anchor, self.tf.lookup(anchor, base, stamp, hold_s)
        child = self.odometry_frames[1]
        try:
            if anchor != self.world:
                self.tf.lookup(self.world, anchor, None)
            pose = self.odometry.lookup(anchor, child, stamp, hold_s)
            return anchor, pose if child == base else pose @ self.tf.lookup(child, base, None)
        except TransformError as error:
            try:
                anchor = self.tf.odometry_frame(self.world, base)
                return anchor, self.tf.lookup(anchor, base, stamp, hold_s)
            except TransformError:
                raise error from None

    def world_from(self, frame: str) -> Array:
        """The newest known place of any frame."""
        try:
            return self.tf.lookup(self.world, frame, None)
        except TransformError:
            stamp = self.odometry.newest(self.odometry_frames[1]) if self.odometry_frames else None
            if stamp is None or self.tf.root(frame) != self.tf.root(self.base):
                raise
            return self.world_from_base(stamp) @ self.tf.lookup(self.base, frame, None)

    def is_fixed(self, frame: str) -> bool:
        """Whether the frame stays behind when the vehicle drives off."""
        anchor = self._anchor()
        return frame.lstrip("/") in (self.world, anchor, *self.tf.ancestry(anchor))

    def mount(self, frame: str, stamp: float) -> Array:
        """`base_from_sensor`. A mount is rigid, so its last known value outlives a silent TF."""
        frame, base = frame.lstrip("/"), self.base
        if self.is_fixed(frame):
            raise TransformError(
                f"the data is in the world frame '{frame}'; it must be in its sensor's"
            )
        if frame == base:
            return np.eye(4)
        try:
            if self.tf.parent(frame) == self.world:  # as the bridge's asynchronous mode has it
                return self.tf.lookup(base, frame, stamp)
            try:
                return self.tf.lookup(base, frame, stamp)
            except TransformError:
                return self.tf.lookup(base, frame, None)
        except TransformError as error:
            if frame in self._rig:
                return self._rig[frame]
            raise TransformError(
                f"the mount of '{frame}' is unknown: {error}. Provide /tf_static, or set frames.rig"
            ) from None


def odometry_frames(message: Any) -> tuple[str, str]:
    """The parent and the child of a transform, an Odometry or a pose, which names no child."""
    parent, child = message.header.frame_id, getattr(message, "child_frame_id", "")
    return parent.lstrip("/") or "odom", child.lstrip("/") or "base_link"
