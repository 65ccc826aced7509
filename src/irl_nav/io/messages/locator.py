"""Where the vehicle and its sensors are: from TF, from odometry, and from the rig file."""

import math
from pathlib import Path
from typing import Any

from irl_nav.geometry.pose import Array
from irl_nav.geometry.transforms import TransformError, TransformTree
from irl_nav.io.messages import read_pose, read_transform, seconds
from irl_nav.perception.rig import load_rig
from irl_nav.settings import Frames

CORRECTION_HOLD_S = 1.0
"""A localiser updates world-from-odometry slowly; its newest value stands this long."""


class Locator:
    def __init__(self, frames: Frames, history_s: float = math.inf) -> None:
        self.world = frames.world.lstrip("/")
        self.tf = TransformTree(history_s)
        self.odometry = TransformTree(history_s)
        """Apart from TF, where the same frame may have another parent."""
        self.odometry_frames: tuple[str, str] | None = None
        self.named_base = frames.base.lstrip("/")
        self._rig = load_rig(Path(frames.rig)).mounts() if frames.rig else {}

    @property
    def base(self) -> str:
        return self.named_base or (self.odometry_frames or ("", "base_link"))[1]

    def add_tf(self, message: Any, static: bool) -> None:
        for link in message.transforms:
            stamp = None if static else seconds(link.header.stamp)
            self.tf.add(
                link.header.frame_id, link.child_frame_id, read_transform(link.transform), stamp
            )

    def add_odometry(self, message: Any) -> None:
        parent, child = odometry_frames(message)
        self.add_pose(parent, child, read_pose(message.pose.pose), seconds(message.header.stamp))

    def add_pose(self, parent: str, child: str, matrix: Array, stamp: float) -> None:
        self.odometry.add(parent, child, matrix, stamp)
        self.odometry_frames = parent, child

    def world_from_base(self, stamp: float, hold_s: float = 0.0) -> Array:
        if self.odometry_frames is None:
            return self.tf.lookup(self.world, self.base, stamp, hold_s)
        parent, child = self.odometry_frames
        try:
            world_from_parent = self.tf.lookup(self.world, parent, stamp, CORRECTION_HOLD_S)
            parent_from_child = self.odometry.lookup(parent, child, stamp, hold_s)
            return world_from_parent @ parent_from_child @ self.tf.lookup(child, self.base, None)
        except TransformError as error:
            try:
                return self.tf.lookup(self.world, self.base, stamp, hold_s)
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

    def mount(self, frame: str, stamp: float) -> Array:
        """`base_from_sensor`. A mount is rigid, so its last known value outlives a silent TF."""
        frame = frame.lstrip("/")
        if frame == self.world:
            raise TransformError(
                f"the data is in the world frame '{frame}'; it must be in its sensor's"
            )
        try:
            if self.tf.parent(frame) == self.world:  # as the bridge's asynchronous mode has it
                return self.tf.lookup(self.base, frame, stamp)
            try:
                return self.tf.lookup(self.base, frame, stamp)
            except TransformError:
                return self.tf.lookup(self.base, frame, None)
        except TransformError as error:
            if frame in self._rig:
                return self._rig[frame]
            raise TransformError(
                f"the mount of '{frame}' is unknown: {error}. Provide /tf_static, or set frames.rig"
            ) from None


def odometry_frames(message: Any) -> tuple[str, str]:
    return message.header.frame_id.lstrip("/") or "odom", message.child_frame_id.lstrip(
        "/"
    ) or "base_link"
