"""The multi-class log-odds map."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.mapping.evidence import accumulate, distance_bins, elapsed_s, evidence_channels
from irl_nav.mapping.hazards import HazardRules
from irl_nav.mapping.observation import MOVABLE, Observation
from irl_nav.mapping.obstacles import TOP, update_obstacles
from irl_nav.settings import ModelSpec, Settings


@dataclass(frozen=True)
class MapWindow:
    """All that the cost needs to know of a part of the map."""

    log_odds: Grid
    """[rows, columns, classes]; all zero where nothing was observed."""
    hazards: Array
    """[rows, columns]: a Hazard for each cell."""

    def probabilities(self) -> Array:
        odds = np.exp(self.log_odds.values - self.log_odds.values.max(axis=2, keepdims=True))
        return odds / odds.sum(axis=2, keepdims=True)

    def observed(self) -> Array:
        return np.asarray(self.log_odds.values.any(axis=2))

    def likeliest(self) -> Array:
        """The likeliest class's index in each cell; -1 where unobserved."""
        return np.where(self.observed(), self.log_odds.values.argmax(axis=2), -1).astype(np.int16)

    def without(self, classes: Array) -> Grid:
        """The log-odds, with each cell unobserved whose likeliest class is among these indices."""
        hidden = _likeliest_is_among(self.log_odds.values, np.asarray(classes, np.int64))
        if not hidden.any():
            return self.log_odds
        values = self.log_odds.values.copy()
        values[hidden] = 0
        return self.log_odds.with_values(values)


@njit(cache=True, nogil=True)
def _likeliest_is_among(log_odds: Array, classes: Array) -> Array:
    found = np.zeros(log_odds.shape[:2], np.bool_)
    for k in classes:
        for row in range(log_odds.shape[0]):
            for column in range(log_odds.shape[1]):
                # Free space has log-odds of 0, so only a class above that can be the likeliest.
                if log_odds[row, column, k] > 0 and log_odds[row, column].argmax() == k:
                    found[row, column] = True
    return found


class SemanticMap:
    """Evidence and obstacles on tiles, read as log-odds through a model's learned increments."""

    def __init__(
        self, spec: ModelSpec, increments: Array, driven: Collection[str], settings: Settings
    ) -> None:
        self.spec = spec
        self.settings = settings
        self.increments = increments
        self.evidence = TiledGrid(evidence_channels(spec), spec.resolution_m)
        self.obstacles = TiledGrid(2, spec.resolution_m)
        self._rules = HazardRules(spec, driven, settings) if settings.safety.enabled else None
        self.pose: Pose | None = None
        """Where the last scan was taken."""
        self._stamp_s: float | None = None

    def integrate(self, observation: Observation, vacated: Sequence[Array] = ()) -> None:
        """`vacated` are boxes [4, 2] in which something that was mapped has turned out to move."""
        self._forget(vacated)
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
            # Marks age all around, even where this scan has no returns.
            x, y = observation.sensor[:2] / resolution
            obstacles = self.obstacles.read(Box.around(x, y, self.spec.max_range_m / resolution))
            lethal = self._rules.lethal[observation.classes]
            update_obstacles(obstacles, observation, lethal, self.settings.safety, period_s)
            self.obstacles.write(obstacles)
        self.pose, self._stamp_s = observation.pose, observation.stamp_s
        for layer in (self.evidence, self.obstacles):
            layer.evict(*observation.pose[:2], self.settings.mapping.keep_radius_m)

    def _forget(self, corners: Sequence[Array]) -> None:
        """Takes back the obstacles, and the labels of things that can move, within boxes [4, 2]."""
        movable = [name in MOVABLE for name in self.spec.classes] * distance_bins(self.spec)
        for outline in corners:
            box = Box.covering(outline / self.spec.resolution_m).grown(1)
            evidence, obstacles = self.evidence.read(box), self.obstacles.read(box)
            inside = _within(evidence.to_cells(outline), box)
            obstacles.values[inside], evidence.values[inside[..., None] & movable] = 0, 0
            self.evidence.write(evidence)
            self.obstacles.write(obstacles)

    def window(self, box: Box) -> MapWindow:
        evidence = self.evidence.read(box)
        cells = evidence.values.reshape(box.rows * box.columns, -1)
        log_odds = evidence.with_values(
            (cells @ self.increments).reshape(box.rows, box.columns, -1)
        )
        if self._rules is None:
            return MapWindow(log_odds, np.zeros((box.rows, box.columns), np.uint8))
        top = self.obstacles.read(box).values[..., TOP]
        return MapWindow(log_odds, self._rules.find(evidence, top, self.pose))


def _within(outline: Array, box: Box) -> Array:
    """The cells of the box that a rectangle touches. Its corners [4, 2] are in cells, in order."""
    centres = np.indices((box.rows, box.columns)).T.swapaxes(0, 1)[..., ::-1] + 0.5
    sides = outline[[1, 3]] - outline[0]
    lengths = np.hypot(*sides.T)
    offsets = (centres - outline.mean(axis=0)) @ (sides.T / lengths)
    return np.asarray((np.abs(offsets) < lengths / 2 + 1).all(axis=2))
