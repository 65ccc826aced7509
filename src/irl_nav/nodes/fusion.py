"""The fusion node: LiDAR and segmentation images in, a labelled cloud out."""

import math
from functools import partial
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import apply
from irl_nav.io.messages import clouds, seconds
from irl_nav.io.messages.images import info_topic
from irl_nav.io.messages.labeller import Labeller
from irl_nav.perception.camera import Camera
from irl_nav.perception.fusion import View, fuse
from irl_nav.perception.labels import UNLABELLED
from irl_nav.perception.scan import LabelledScan
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.health import WARN
from irl_nav.ros.inputs import listen_for_poses
from irl_nav.ros.lifecycle import StackNode

TF_SILENT_S = 1.0
MIN_LABELLED_AHEAD = 0.5
"""With a camera out, this share of the points within 45 degrees of ahead must still get a label."""


class FusionNode(StackNode):
    NAME = "fusion"

    def setup(self) -> None:
        names = self.settings.topics
        view = View(np.zeros((2, 2), np.uint32), Camera.from_fov(2, 2, 90), np.eye(4))
        fuse(np.ones((2, 3), np.float32), [view]).thinned(1.0)
        self._labeller = Labeller(self.settings.fusion, names.cameras)
        self._waiting: Any = None
        self._tf_heard_at = math.nan
        self._locator = listen_for_poses(
            self, on_tf=lambda: setattr(self, "_tf_heard_at", self.now())
        )
        self._publisher = self.publisher("sensor_msgs/PointCloud2", topics.LABELLED, qos.NEWEST)
        lidar = names.lidar or topics.DEFAULT_LIDAR
        self._label = self.guarded(self.resolve_topic_name(lidar), self._publish)
        for topic in names.cameras:
            keep_info = partial(self._labeller.infos.__setitem__, info_topic(topic))
            self.subscribe("sensor_msgs/CameraInfo", info_topic(topic), keep_info, qos.SENSOR)
            self.subscribe(
                conversions.image_type(topic), topic, partial(self._on_image, topic), qos.SENSOR
            )
        self.subscribe("sensor_msgs/PointCloud2", lidar, self._on_cloud, qos.SENSOR, watch=True)

    def _on_image(self, topic: str, image: Any) -> None:
        self._labeller.images[topic].append(image)
        self._label_if_ready()

    def _on_cloud(self, cloud: Any) -> None:
        overdue, self._waiting = self._waiting, cloud
        if overdue is not None and self._labeller.awaits_images(seconds(cloud.header.stamp)):
            self._label(overdue)
        self._label_if_ready()

    def _label_if_ready(self) -> None:
        if self._waiting and not self._labeller.awaits_images(seconds(self._waiting.header.stamp)):
            cloud, self._waiting = self._waiting, None
            self._label(cloud)

    def _publish(self, cloud: Any) -> None:
        scan = self._labeller.label(cloud, self._locator)
        for topic in self._labeller.images:
            why = self._labeller.unused.get(topic)
            self.health.set(topic, f"{topic}: {why}" if why else "", WARN)
        if self._labeller.unused:
            self._require_view_ahead(scan, cloud.header)
        tf_silent = self.now() - self._tf_heard_at > TF_SILENT_S
        self.health.set(
            "tf", "no messages on /tf: using the last known mounts" if tf_silent else "", WARN
        )
        self._publisher.publish(clouds.write_labelled(conversions.make, cloud.header, scan))

    def _require_view_ahead(self, scan: LabelledScan, header: Any) -> None:
        x, y, _ = apply(self._locator.mount(header.frame_id, seconds(header.stamp)), scan.points).T
        ahead = scan.labels[x > np.abs(y)]
        if (ahead != UNLABELLED).sum() < MIN_LABELLED_AHEAD * len(ahead):
            raise IrlNavError(f"no camera sees ahead without {', '.join(self._labeller.unused)}")
