"""The first stage: a placed scan in; the scene and a window of the map out."""

import math

import numpy as np

from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.pose import Pose
from irl_nav.model.numpy_model import NumpyModel
from irl_nav.perception.observation import Observation
from irl_nav.safety.filter import watched_radius_m
from irl_nav.safety.health import sees_toward
from irl_nav.safety.sight import far_returns, what_classes_show
from irl_nav.safety.window import MapWindow
from irl_nav.settings import Settings
from irl_nav.stages.scene import Scene
from irl_nav.stages.sensing import Sensed, Sensing


class MappingStage:
    def __init__(self, numpy_model: NumpyModel, settings: Settings) -> None:
        self.numpy_model, self._settings = numpy_model, settings
        self.map = numpy_model.new_map(settings)
        self._sensing = Sensing(
            numpy_model.spec, numpy_model.driven, settings, soft=numpy_model.soft
        )
        self._ego = EgoState(Pose(0, 0))
        self._shows = what_classes_show(numpy_model.spec.classes, numpy_model.driven, settings)

    def take_over_from(self, other: "MappingStage") -> None:
        """For new weights. What was seen does not depend on them, so it outlives the change."""
        if (other.map.spec, other.map.soft) == (self.map.spec, self.map.soft):
            self.map.evidence, self.map.terrain = other.map.evidence, other.map.terrain
            self._sensing, self._ego = other._sensing, other._ego

    def update(self, observation: Observation) -> tuple[Scene, MapWindow]:
        sensed = self._sensing.update(observation)
        if sensed.ego.jumps != self._ego.jumps:
            self.map.restart(self._ego.pose, sensed.new_from_old)
        if not sensed.fault:
            traffic = sensed.traffic
            self.map.forget(traffic.vacated)
            self.map.terrain.mark(traffic.lost)
            self.map.integrate(traffic.scan, traffic.fixed, sensed.rays)
        self._ego = sensed.ego
        box = self.numpy_model.map_box(sensed.ego.pose, self._settings)
        return self._scene(sensed), self.map.window(box)

    def _scene(self, sensed: Sensed) -> Scene:
        pose, traffic, radius_m = sensed.ego.pose, sensed.traffic, watched_radius_m(self._settings)
        returns = traffic.scan.points[~traffic.fixed, :2]
        is_object = np.append(~traffic.fixed, traffic.far_objects)
        return Scene(
            sensed.ego,
            traffic.objects,
            np.ascontiguousarray(self.map.terrain.outline(pose, radius_m)[:, :2]),
            returns[np.hypot(*(returns - pose[:2]).T) < radius_m],
            sensed.fault,
            sees_toward(sensed.rays, pose.yaw + math.pi),
            traffic.scan.signals,
            far_returns(traffic.scan, is_object, self._shows, self._settings),
        )
