"""The multi-class log-odds map."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from irl_nav.geometry.ego import elapsed_s
from irl_nav.geometry.grid import Box
from irl_nav.geometry.pose import Array, Pose
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.mapping.evidence import accumulate, distance_bins, evidence_channels
from irl_nav.perception.observation import Observation
from irl_nav.perception.roles import class_roles
from irl_nav.safety.hazards import HazardRules
from irl_nav.safety.rays import Rays
from irl_nav.safety.terrain import Terrain
from irl_nav.safety.window import MapWindow
from irl_nav.settings import ModelSpec, Settings


class SemanticMap:
    """Evidence on tiles, read as log-odds through a model's learned increments; and terrain."""

    def __init__(
        self,
        spec: ModelSpec,
        increments: Array,
        driven: Collection[str],
        settings: Settings,
        soft: Mapping[str, float] | None = None,
    ) -> None:
        self.spec = spec
        self.settings = settings
        self.increments = increments
        self.evidence = TiledGrid(evidence_channels(spec), spec.resolution_m)
        self.soft, self.terrain = soft, Terrain(spec, settings, soft)
        self._rules = HazardRules(spec, driven, settings) if settings.safety.enabled else None
        self.pose: Pose | None = None
        """Where the last scan was taken."""
        self._stamp_s: float | None = None

    def restart(self, pose: Pose, new_from_old: Array | None) -> None:
        """After a jump of the pose the map starts afresh, but for the obstacles around the last
        `pose`: some lie where no ray will show them again."""
        before, self.terrain = self.terrain, Terrain(self.spec, self.settings, self.soft)
        self.terrain.carry_from(before, pose, np.eye(4) if new_from_old is None else new_from_old)
        self.evidence.tiles.clear()

    def integrate(
        self, scan: Observation, fixed: Array | None = None, rays: Rays | None = None
    ) -> None:
        """`fixed` [n] marks the returns that belong in the map: by default all."""
        observation = scan if fixed is None or fixed.all() else scan.only(fixed)
        resolution = self.spec.resolution_m
        period_s = elapsed_s(observation.stamp_s, self._stamp_s)
        reach = np.concatenate([observation.points, observation.sensor[None]])
        box = Box.covering(reach[:, :2] / resolution)
        evidence = self.evidence.read(box)
        accumulate(
            evidence.values,
            np.array([[1 / resolution, 0, -box.column], [0, 1 / resolution, -box.row]]),
            observation.points,
            observation.classes,
            observation.sensor[None],
            np.array([0, len(observation.points)]),
            np.array([period_s]),
            len(self.spec.classes),
            self.spec.retention,
        )
        self.evidence.write(evidence)
        if self._rules:
            fixed = np.ones(len(scan.points), bool) if fixed is None else fixed
            self.terrain.update(scan, rays or Rays.of(scan), fixed, period_s)
        self.pose, self._stamp_s = observation.pose, observation.stamp_s
        self.evidence.evict(*observation.pose[:2], self.settings.mapping.keep_radius_m)

    def forget(self, corners: Sequence[Array]) -> None:
        """Takes back the obstacles, and the labels of things that can move, within boxes [4, 2]."""
        roles = class_roles(self.spec.classes, self.settings.safety)
        movable = np.tile(roles.movable[:-1], distance_bins(self.spec))
        for outline in corners:
            box = Box.covering(outline / self.spec.resolution_m).grown(1)
            evidence, obstacles = self.evidence.read(box), self.terrain.obstacles.read(box)
            inside = _within(evidence.to_cells(outline), box)
            obstacles.values[inside], evidence.values[inside[..., None] & movable] = 0, 0
            self.evidence.write(evidence)
            self.terrain.obstacles.write(obstacles)

    def window(self, box: Box) -> MapWindow:
        evidence = self.evidence.read(box)
        cells = evidence.values.reshape(box.rows * box.columns, -1)
        log_odds = evidence.with_values(
            (cells @ self.increments).reshape(box.rows, box.columns, -1)
        )
        if self._rules is None:
            none = np.zeros((box.rows, box.columns), np.uint8)
            return MapWindow(log_odds, none, none == 0)
        obstacles, drops, carries = self.terrain.read(box)
        return MapWindow(
            log_odds, self._rules.find(evidence, obstacles | drops, self.pose), carries
        )


def _within(outline: Array, box: Box) -> Array:
    """The cells of the box that a rectangle touches. Its corners [4, 2] are in cells, in order."""
    centres = np.indices((box.rows, box.columns)).T.swapaxes(0, 1)[..., ::-1] + 0.5
    sides = outline[[1, 3]] - outline[0]
    lengths = np.hypot(*sides.T)
    offsets = (centres - outline.mean(axis=0)) @ (sides.T / lengths)
    return np.asarray((np.abs(offsets) < lengths / 2 + 1).all(axis=2))
