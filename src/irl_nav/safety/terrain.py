"""What the rays have shown of the world's shape: obstacles, and ground that carries."""

from collections.abc import Mapping

import numpy as np

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import class_roles
from irl_nav.safety import obstacles, support
from irl_nav.safety.rays import Rays
from irl_nav.safety.soft import SoftCells
from irl_nav.settings import ModelSpec, Settings


class Terrain:
    def __init__(
        self, spec: ModelSpec, settings: Settings, soft: Mapping[str, float] | None = None
    ) -> None:
        self._soft = SoftCells(spec, soft, settings) if soft else None
        self._settings, self._range_m = settings, spec.max_range_m
        self._roles = class_roles(spec.classes, settings.safety)
        self.obstacles = TiledGrid(obstacles.CHANNELS, spec.resolution_m)
        self.support = TiledGrid(support.CHANNELS, spec.resolution_m)

    def update(self, observation: Observation, rays: Rays, fixed: Array, period_s: float) -> None:
        """`fixed` [n] marks the returns that belong in the map. The others are of tracked objects,
        and only show that the way to them is free."""
        settings, sensor = self._settings, observation.sensor
        is_traffic = self._roles.movable.take(observation.classes)
        solid = obstacles.stands_in_the_way(observation, settings)
        low = observation.points[:, 2] < settings.step_m
        solid |= self._roles.lethal.take(observation.classes) & low
        reach_m = rays.ranges_m.max(initial=0) + self.obstacles.resolution_m
        marks = self.obstacles.read(self._around(sensor, reach_m))
        is_soft = self._soft.update(observation, rays, marks) if self._soft else np.False_
        solid &= ~is_soft
        obstacles.update_obstacles(
            marks, observation, rays, solid & fixed, is_traffic, settings, period_s
        )
        self.obstacles.write(marks)
        spans = self.support.read(self._around(sensor, min(reach_m, settings.planning.horizon_m)))
        support.update_support(spans, observation, rays, is_traffic, is_soft, settings)
        self.support.write(spans)
        self.obstacles.evict(sensor[0], sensor[1], settings.mapping.keep_radius_m)
        self.support.evict(sensor[0], sensor[1], self._range_m)

    def mark(self, points: Array) -> None:
        """Takes points [n, 3], x, y and height, for an obstacle's."""
        if len(points):
            marks = self.obstacles.read(Box.covering(points[:, :2] / self.obstacles.resolution_m))
            obstacles.mark(marks, points)
            self.obstacles.write(marks)
            if self._soft:
                self._soft.harden(points[:, :2])

    def outline(self, pose: Pose, radius_m: float) -> Array:
        """[n, 3]: the corners of the obstacles near the pose, and each one's height."""
        marks = self.obstacles.read(self._around(np.array(pose), radius_m))
        x, y = marks.to_cells(np.array(pose[:2]))
        found = obstacles.corners(marks.values, x, y, radius_m / marks.resolution_m)
        found[:, :2] = marks.to_world(found[:, :2])
        return found

    def carry_from(self, other: "Terrain", pose: Pose, new_from_old: Array) -> None:
        """Takes over the obstacles around an old pose, when the world frame has jumped."""
        points = other.outline(pose, self._range_m)
        points[:, :2] = apply(new_from_old, points[:, :2])
        self.mark(points)

    def read(self, box: Box) -> tuple[Array, Array, Array]:
        """[rows, columns] each: obstacles, sheer drops, and ground that carries."""
        spans: Grid = self.support.read(box)
        grows = self._soft.grows(box) if self._soft else np.False_
        return (
            self.obstacles.read(box, obstacles.TOP).values[..., 0] > 0,
            (spans.values[..., support.SHEER] > 0) & ~grows,
            (spans.values[..., support.SPAN] > 0) | grows,
        )

    def _around(self, place: Array, radius_m: float) -> Box:
        x, y, radius = np.array([*place[:2], radius_m]) / self.obstacles.resolution_m
        return Box.around(x, y, radius)
