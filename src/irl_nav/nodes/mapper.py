"""The mapper node: labelled clouds in; tracked objects, a map window and class grids out."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box
from irl_nav.geometry.jumps import JumpDetector
from irl_nav.geometry.pose import Array, Pose
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages import clouds, grids, objects, seconds
from irl_nav.mapping.semantic_map import SemanticMap
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.labels import load_scheme
from irl_nav.perception.observation import place
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.inputs import follow_model, listen_for_poses
from irl_nav.ros.intra_process import Unpacked, publish_unpacked
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.warm_up import example_window, warm_up_tracker
from irl_nav.tracking.tracker import Tracker

SCANS_HELD = 3
"""A scan's pose may arrive after it does."""
DISPLAY_RADIUS_CELLS = 128


class MapperNode(StackNode):
    NAME = "mapper"

    def setup(self) -> None:
        labels = self.settings.fusion.labels
        self._scheme = load_scheme(labels) if labels else None
        self._map: SemanticMap | None = None
        self._class_grids: dict[str, Any] = {}
        self._waiting: deque[Any] = deque(maxlen=SCANS_HELD)
        self._jumps = JumpDetector(self.settings.following.max_speed_mps)
        warm_up_tracker()
        follow_model(self, self._use_model)
        self._locator = listen_for_poses(self, lambda _: self._map_newest(), self._map_newest)
        self._update = self.publisher("sensor_msgs/PointCloud2", topics.MAP_UPDATE, qos.NEWEST)
        self._objects = self.publisher("sensor_msgs/PointCloud2", topics.OBJECTS, qos.QUEUED)
        self._integrate_safely = self.guarded(
            self.resolve_topic_name(topics.LABELLED), self._integrate
        )
        self.subscribe(
            "sensor_msgs/PointCloud2", topics.LABELLED, self._on_scan, qos.NEWEST, watch=True
        )

    def _use_model(self, numpy_model: NumpyModel) -> None:
        """Evidence does not depend on the weights, so it outlives a change of them."""
        grids.write_map_update(
            conversions.make, self.header(), example_window(numpy_model, self.settings)
        )
        fresh = numpy_model.new_map(self.settings)
        if self._map and self._map.spec == numpy_model.spec:
            fresh.evidence, fresh.obstacles = self._map.evidence, self._map.obstacles
        else:
            self._tracker = Tracker(numpy_model.spec, numpy_model.driven, self.settings)
        self._numpy_model, self._map = numpy_model, fresh
        for name in set(numpy_model.spec.classes) - self._class_grids.keys():
            topic = topics.CLASS_GRID.format(
                "".join(c if c.isascii() and c.isalnum() else "_" for c in name)
            )
            self._class_grids[name] = self.publisher("nav_msgs/OccupancyGrid", topic, qos.LATCHED)

    def _on_scan(self, cloud: Any) -> None:
        self._waiting.append(cloud)
        self._map_newest()

    def _map_newest(self) -> None:
        problem = None
        for index, cloud in reversed(list(enumerate(self._waiting))):
            stamp = seconds(cloud.header.stamp)
            try:
                poses = (
                    self._locator.world_from_base(stamp),
                    self._locator.mount(cloud.header.frame_id, stamp),
                )
            except TransformError as error:
                problem = error
                continue
            for _ in range(index + 1):
                self._waiting.popleft()
            self.health.set("pose", "")
            self._integrate_safely(cloud, *poses)
            return
        if len(self._waiting) == SCANS_HELD:
            self.health.report("pose", f"no pose for the scans: {problem}")

    def _integrate(self, cloud: Any, world_from_base: Array, base_from_lidar: Array) -> None:
        unpacked = isinstance(cloud, Unpacked)
        scan = cloud.content if unpacked else clouds.read_cloud(cloud, self._scheme).labelled
        if scan is None:
            raise IrlNavError("the cloud has no labels")
        stamp = seconds(cloud.header.stamp)
        observation = place(
            scan,
            world_from_base,
            base_from_lidar,
            self.settings,
            self._numpy_model.spec,
            stamp,
        )
        if not (observation.classes >= 0).any():
            raise IrlNavError(
                "the scan has no labelled point in range, so nothing is planned on it"
            )
        if self._map is None or self._jumps.jumped(observation.pose, stamp):
            self.health.event("jump", "the pose jumped, so the map starts afresh")
            self._map = self._numpy_model.new_map(self.settings)
            self._tracker = Tracker(self._numpy_model.spec, self._numpy_model.driven, self.settings)
        traffic = self._tracker.update(observation)
        header = self.header(stamp)
        pack = partial(objects.write_objects, conversions.make, header, traffic.objects)
        publish_unpacked(self._objects, header, list(traffic.objects), pack)
        self._map.integrate(traffic.static, traffic.vacated)
        window = self._map.window(self._numpy_model.map_box(observation.pose, self.settings))
        pack = partial(grids.write_map_update, conversions.make, header, window)
        publish_unpacked(self._update, header, window, pack)
        if self.display_due("classes", *self._class_grids.values()):
            self.afterwards(partial(self._display, self._map, observation.pose, stamp))

    def _display(self, semantic_map: SemanticMap, pose: Pose, stamp: float) -> None:
        x, y = np.array(pose[:2]) / semantic_map.spec.resolution_m
        window = semantic_map.window(Box.around(x, y, DISPLAY_RADIUS_CELLS))
        observed, probabilities = window.observed(), window.probabilities()
        for index, name in enumerate(semantic_map.spec.classes):
            if self._class_grids[name].get_subscription_count():
                percent = window.log_odds.with_values(
                    np.where(observed, np.round(100 * probabilities[..., index]), -1)
                )
                self._class_grids[name].publish(
                    grids.write_occupancy(conversions.make, self.header(stamp), percent)
                )
