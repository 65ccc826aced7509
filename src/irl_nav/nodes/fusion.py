"""The fusion node: LiDARs and masks in, one labelled cloud out."""

import math
from collections import deque
from functools import partial
from statistics import median
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.jumps import JumpDetector
from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages import clouds, seconds, write_header
from irl_nav.io.messages.clocks import LiveClocks
from irl_nav.io.messages.labeller import Labeller, Sweep
from irl_nav.io.messages.locator import CORRECTION_HOLD_S
from irl_nav.io.messages.sweeps import MAX_LIDARS_APART_S, Stamped
from irl_nav.perception.camera import Camera
from irl_nav.perception.checks import UPSIDE_DOWN
from irl_nav.perception.checks.live import LiveChecks
from irl_nav.perception.deskew import deskew
from irl_nav.perception.fusion import View, fuse
from irl_nav.perception.labels import UNLABELLED
from irl_nav.perception.scan import LabelledScan
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import WARN
from irl_nav.ros.inputs import listen_for_camera_infos, listen_for_poses, mask_topic
from irl_nav.ros.intra_process import publish_unpacked
from irl_nav.ros.lifecycle import StackNode
from irl_nav.safety.health import RepeatDetector

TF_SILENT_S = 1.0
MIN_LABELLED_AHEAD = 0.5
"""With a camera out, this share of the points within 45 degrees of ahead must still get a label."""


def _compile() -> None:
    points = np.ones((2, 3), np.float32)
    view = View(np.zeros((2, 2), np.uint32), Camera.from_fov(2, 2, 90), np.eye(4))
    fuse(points, [view]).thinned(1.0)
    deskew(points, np.zeros(2, np.float32), np.arange(2.0), np.array([np.eye(4)] * 2))


class FusionNode(StackNode):
    NAME = "fusion"

    def setup(self) -> None:
        _compile()
        names = self.settings.topics
        self._labeller = Labeller(self.settings, names.cameras)
        self._clocks, self._checks = LiveClocks(), LiveChecks(self.settings)
        self._jumps = JumpDetector(self.settings.following.max_speed_mps)
        self._leader, *others = names.clouds or (topics.DEFAULT_LIDAR,)
        self._others = {topic: deque[Stamped](maxlen=3) for topic in others}
        self._repeats = {topic: RepeatDetector() for topic in names.clouds}
        self._delays_s = {topic: deque[float](maxlen=9) for topic in names.cameras}
        self._waiting: Stamped | None = None
        self._unchecked: tuple[LabelledScan, str, float] | None = None
        self._upside_down = False
        self._newest_s = self._tf_heard_at = math.nan
        self._locator = listen_for_poses(self, self._on_odometry, self._on_tf)
        self._publisher = self.publisher("sensor_msgs/PointCloud2", topics.LABELLED, qos.NEWEST)
        self._label = self.guarded(self.resolve_topic_name(self._leader), self._publish)
        listen_for_camera_infos(self, self._labeller.infos.__setitem__, self._labeller.lacks_info)
        for index, topic in enumerate(names.cameras):
            masks = mask_topic(index) if self.settings.segmenter.model else topic
            on_image = partial(self._on_image, topic)
            self.subscribe(conversions.image_type(masks), masks, on_image, qos.SENSOR, plain=True)
        for topic in (*others, self._leader):
            on_cloud = partial(self._on_cloud, topic)
            self.subscribe(
                "sensor_msgs/PointCloud2", topic, on_cloud, qos.SENSOR, watch=True, plain=True
            )

    def _on_odometry(self, odometry: Any) -> None:
        self._clocks.add_pose(seconds(odometry.header.stamp), self.now())
        self._check_soon()

    def _on_tf(self) -> None:
        self._tf_heard_at = self.steady_now()
        locator = self._locator
        if not locator.odometry_frames and (stamp := locator.tf.newest(locator.base)) is not None:
            self._clocks.add_pose(stamp, self.now())
            self._check_soon()

    def _stamped(self, topic: str, message: Any, offset_s: float) -> Stamped:
        stamp = seconds(message.header.stamp)
        if offset_s:
            return Stamped(stamp + offset_s, message)
        stamp = self._clocks.correct(topic, stamp, self.now())
        self.health.set(f"{topic} clock", self._clocks.problems.get(topic, ""), WARN)
        return Stamped(stamp, message)

    def _on_image(self, topic: str, message: Any) -> None:
        image = self._stamped(topic, message, self.settings.fusion.camera_offset_s)
        images, delays_s = self._labeller.images[topic], self._delays_s[topic]
        if images and math.isfinite(self._newest_s):
            delays_s.append(max(self._newest_s, image.stamp_s) - images[-1].stamp_s)
            if len(delays_s) >= 3:
                self._labeller.allow_for(topic, median(delays_s))
        images.append(image)
        self._label_if_ready()

    def _on_cloud(self, topic: str, message: Any) -> None:
        cloud = self._stamped(topic, message, self.settings.fusion.lidar_offset_s)
        if topic != self._leader:
            self._others[topic].append(cloud)
        else:
            overdue, self._waiting, self._newest_s = self._waiting, cloud, cloud.stamp_s
            if overdue is not None and not self._is_ready(cloud):
                self._label(overdue)
        self._label_if_ready()

    def _is_ready(self, cloud: Stamped) -> bool:
        complete = len(self._sweeps(cloud)) > len(self._others)
        return complete and not self._labeller.awaits_images(cloud.stamp_s)

    def _label_if_ready(self) -> None:
        if self._waiting and self._is_ready(self._waiting):
            cloud, self._waiting = self._waiting, None
            self._label(cloud)

    def _sweeps(self, cloud: Stamped) -> list[Sweep]:
        """The leader's cloud, and the nearest of each other LiDAR that is alive."""
        sweeps = [Sweep(self._leader, cloud)]
        for topic, recent in self._others.items():
            near = min(recent, key=lambda other: abs(other.stamp_s - cloud.stamp_s), default=None)
            if near and abs(near.stamp_s - cloud.stamp_s) <= MAX_LIDARS_APART_S:
                sweeps.append(Sweep(topic, near))
        return sweeps

    def _publish(self, cloud: Stamped) -> None:
        sweeps, frame = self._sweeps(cloud), cloud.message.header.frame_id
        if absent := self._others.keys() - {sweep.topic for sweep in sweeps}:
            raise IrlNavError(f"no cloud of {', '.join(sorted(absent))} goes with the scan")
        if self._others:
            self._require_fresh(sweeps)
        labeller = self._labeller
        scan = labeller.label(sweeps, self._locator)
        for topic in labeller.images:
            why = labeller.unused.get(topic) or labeller.doubts.get(topic)
            self.health.set(topic, f"{topic}: {why}" if why else "", WARN)
        if labeller.unused:
            self._require_view_ahead(scan, self._locator.mount(frame, cloud.stamp_s))
        tf_silent = self.seconds_since(self._tf_heard_at, steady=True) > TF_SILENT_S
        self.health.set(
            "tf", "no messages on /tf: using the last known mounts" if tf_silent else "", WARN
        )
        header = write_header(conversions.make, cloud.stamp_s, frame)
        if cloud.stamp_s == seconds(stamp := cloud.message.header.stamp):  # to the nanosecond
            header.stamp.sec, header.stamp.nanosec = stamp.sec, stamp.nanosec
        self._check()  # the scan before, if a localiser's correction came late
        self._unchecked = scan, frame, cloud.stamp_s
        if self._upside_down:
            raise IrlNavError(
                f"'{self._locator.base}' and '{self._locator.world}' must both have z up. Name "
                "frames that do in frames.base and frames.world"
            )
        pack = partial(clouds.write_labelled, conversions.make, header, scan)
        publish_unpacked(self._publisher, header, scan, pack)
        self._check_soon()

    def _require_fresh(self, sweeps: list[Sweep]) -> None:
        """Once the clouds are joined, the mapper could not tell that one of them is frozen."""
        for topic, (stamp_s, message) in sweeps:
            try:
                pose = Pose.from_matrix(self._locator.world_from_base(stamp_s, CORRECTION_HOLD_S))
            except TransformError:
                return  # the mapper says what is missing
            if self._repeats[topic].is_frozen(clouds.read_records(message)["z"], pose):
                raise IrlNavError(f"the LiDAR on {topic} is frozen: it repeats one cloud")

    def _require_view_ahead(self, scan: LabelledScan, base_from_lidar: Array) -> None:
        x, y, _ = apply(base_from_lidar, scan.points).T
        ahead = scan.labels[x > np.abs(y)]
        if (ahead != UNLABELLED).sum() < MIN_LABELLED_AHEAD * len(ahead):
            raise IrlNavError(f"no camera sees ahead without {', '.join(self._labeller.unused)}")

    def _check_soon(self) -> None:
        if self._unchecked:
            self.afterwards(self._check)

    def _check(self) -> None:
        """Checks the last scan, if its pose has come. Frames with z down stop the stack: goals and
        commands are in them too, so they cannot be turned over as a bag's are."""
        if self._unchecked is None:
            return
        scan, frame, stamp_s = self._unchecked
        try:
            pose = self._locator.world_from_base(stamp_s)
            mount = self._locator.mount(frame, stamp_s)
        except TransformError:
            return  # the mapper says what is missing
        self._unchecked = None
        jumped = self._jumps.jumped(Pose.from_matrix(pose), stamp_s)
        self._checks.add(scan, pose, mount, stamp_s, jumped)
        for subject in ("ground", "heading", "agreement", "labels"):
            self.health.set(subject, self._checks.problems.get(subject, ""), WARN)
        ground_above = UPSIDE_DOWN in self._checks.problems.get("ground", "") and mount[2, 3] < 0.1
        self._upside_down = bool(pose[2, 2] < 0.5 or ground_above)
