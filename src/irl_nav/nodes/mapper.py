"""The mapper node: labelled clouds in; the scene, a map window and class grids out."""

from collections import deque
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box
from irl_nav.geometry.pose import Array, Pose
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.messages import clouds, grids, seconds
from irl_nav.mapping.semantic_map import SemanticMap
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.labels import load_scheme
from irl_nav.perception.observation import place
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.inputs import follow_model, listen_for_poses, listen_for_signals
from irl_nav.ros.intra_process import Unpacked, publish_unpacked
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.markers import signal_markers
from irl_nav.ros.scenes import ScenePublisher
from irl_nav.ros.warm_up import example_window
from irl_nav.stages.mapping import MappingStage

SCANS_HELD = 3
"""A scan's pose may arrive after it does."""
DISPLAY_RADIUS_CELLS = 128


class MapperNode(StackNode):
    NAME = "mapper"

    def setup(self) -> None:
        labels = self.settings.fusion.labels
        self._scheme = load_scheme(labels) if labels else None
        self._stage: MappingStage
        self._jumps = 0
        self._class_grids: dict[str, Any] = {}
        self._waiting: deque[Any] = deque(maxlen=SCANS_HELD)
        follow_model(self, self._use_model)
        self._locator = listen_for_poses(self, lambda _: self._map_newest(), self._map_newest)
        self._update = self.publisher("sensor_msgs/PointCloud2", topics.MAP_UPDATE, qos.NEWEST)
        self._scenes, self._signals = ScenePublisher(self), listen_for_signals(self, self._locator)
        self._lines = self.publisher(
            "visualization_msgs/MarkerArray", topics.SIGNAL_MARKERS, qos.NEWEST
        )
        self._integrate_safely = self.guarded(
            self.resolve_topic_name(topics.LABELLED), self._integrate
        )
        self.subscribe(
            "sensor_msgs/PointCloud2", topics.LABELLED, self._on_scan, qos.NEWEST, watch=True
        )

    def _use_model(self, numpy_model: NumpyModel) -> None:
        window = example_window(numpy_model, self.settings)
        grids.write_map_update(conversions.make, self.header(), window)
        stage = MappingStage(numpy_model, self.settings)
        if self._class_grids:
            stage.take_over_from(self._stage)
        self._stage = stage
        for topic in set(topics.class_grids(numpy_model.spec.classes)) - self._class_grids.keys():
            self._class_grids[topic] = self.publisher("nav_msgs/OccupancyGrid", topic, qos.LATCHED)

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
        poses, spec = (world_from_base, base_from_lidar), self._stage.map.spec
        placed = place(scan, *poses, self.settings, spec, stamp)
        scene, window = self._stage.update(replace(placed, signals=self._signals(placed.pose)))
        header = self.header(stamp)
        self._scenes.publish(header, scene)
        pack = partial(grids.write_map_update, conversions.make, header, window)
        publish_unpacked(self._update, header, window, pack)
        self.health.set("sensors", scene.fault.reason)
        if scene.ego.jumps > self._jumps:
            self.health.event("jump", "the pose jumped, so the map starts afresh")
        self._jumps = scene.ego.jumps
        if self.display_due("signals", self._lines):
            self._lines.publish(signal_markers(header, scene.signals))
        if self.display_due("classes", *self._class_grids.values()):
            self.afterwards(partial(self._display, self._stage.map, scene.ego.pose, stamp))

    def _display(self, semantic_map: SemanticMap, pose: Pose, stamp: float) -> None:
        x, y = np.array(pose[:2]) / semantic_map.spec.resolution_m
        window = semantic_map.window(Box.around(x, y, DISPLAY_RADIUS_CELLS))
        observed, probabilities = window.observed(), window.probabilities()
        for index, topic in enumerate(topics.class_grids(semantic_map.spec.classes)):
            if self._class_grids[topic].get_subscription_count():
                percent = window.log_odds.with_values(
                    np.where(observed, np.round(100 * probabilities[..., index]), -1)
                )
                self._class_grids[topic].publish(
                    grids.write_occupancy(conversions.make, self.header(stamp), percent)
                )
