"""The multi-class log-odds map."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.mapping.evidence import accumulate, evidence_channels
from irl_nav.mapping.observation import Observation
from irl_nav.mapping.obstacles import CLEARED, TOP, update_obstacles
from irl_nav.settings import ModelSpec, Safety, Settings

LETHAL_EVIDENCE = 1.5
"""Two scans must agree before a label alone blocks the footprint, so one wrong pixel cannot."""
KEEP_OUT_EVIDENCE = 0.9


class Hazard(IntEnum):
    NONE = 0
    KEEP_OUT = 1
    """A class that no demonstration drove on: blocks the vehicle's centre."""
    OBSTACLE = 2
    """Blocks the whole footprint."""


@dataclass(frozen=True)
class MapWindow:
    """All that the cost needs to know of a part of the map."""

    log_odds: Grid
    """[rows, columns, classes]; all zero where nothing was observed."""
    hazards: Array
    """[rows, columns] uint8."""

    def probabilities(self) -> Array:
        odds = np.exp(self.log_odds.values - self.log_odds.values.max(axis=2, keepdims=True))
        return odds / odds.sum(axis=2, keepdims=True)

    def observed(self) -> Array:
        return np.asarray(self.log_odds.values.any(axis=2))

    def likeliest(self) -> Array:
        """The likeliest class's index in each cell; -1 where unobserved."""
        return np.where(self.observed(), self.log_odds.values.argmax(axis=2), -1).astype(np.int16)


class SemanticMap:
    """Evidence and obstacles on tiles, read as log-odds through a model's learned increments."""

    def __init__(
        self, spec: ModelSpec, increments: Array, driven: Collection[str], settings: Settings
    ) -> None:
        """`driven` names the classes that the demonstrations drove on; empty if not known."""
        self.spec = spec
        self.settings = settings
        self.increments = increments
        self.evidence = TiledGrid(evidence_channels(spec), spec.resolution_m)
        self.obstacles = TiledGrid(2, spec.resolution_m)
        self._votes = _hazard_votes(spec, driven, settings.safety)
        self._pose = Pose(0, 0)

    def integrate(self, observation: Observation) -> None:
        resolution = self.spec.resolution_m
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
            len(self.spec.classes),
            self.spec.retention,
        )
        self.evidence.write(evidence)
        if self.settings.safety.enabled:
            # Marks age all around, even where this scan has no returns.
            x, y = observation.sensor[:2] / resolution
            obstacles = self.obstacles.read(Box.around(x, y, self.spec.max_range_m / resolution))
            update_obstacles(obstacles, observation, self.settings.safety)
            self.obstacles.write(obstacles)
        self._pose = observation.pose
        for layer in (self.evidence, self.obstacles):
            layer.evict(*observation.pose[:2], self.settings.mapping.keep_radius_m)

    def window(self, box: Box) -> MapWindow:
        evidence = self.evidence.read(box)
        cells = evidence.values.reshape(box.rows * box.columns, -1)
        log_odds = evidence.with_values(
            (cells @ self.increments).reshape(box.rows, box.columns, -1)
        )
        hazards = np.zeros((box.rows, box.columns), np.uint8)
        if self.settings.safety.enabled:
            total, lethal, keep_out = (self._votes @ cells.T).reshape(3, box.rows, box.columns)
            top = self.obstacles.read(box).values[..., TOP]
            hazards[(keep_out >= KEEP_OUT_EVIDENCE) & (keep_out > 0.75 * total)] = Hazard.KEEP_OUT
            row, column = evidence.cell_of(*self._pose[:2])
            if 0 <= row < box.rows and 0 <= column < box.columns and hazards[row, column]:
                hazards[:] = Hazard.NONE  # a vehicle that stands on such ground may drive off it
            labelled = (lethal >= LETHAL_EVIDENCE) & (lethal > 0.5 * total) & (top != CLEARED)
            hazards[labelled | (top > 0)] = Hazard.OBSTACLE
        return MapWindow(log_odds, hazards)


def _hazard_votes(spec: ModelSpec, driven: Collection[str], safety: Safety) -> Array:
    """Rows that sum a cell's hits: of all classes, of lethal ones, and of keep-out ones."""
    for name in safety.lethal_classes if safety.enabled else ():
        if name not in spec.classes:
            raise IrlNavError(
                f"safety.lethal_classes: the model has no class '{name}'. "
                + suggest(name, spec.classes)
            )
    restrict = bool(driven) and safety.keep_to_driven_classes
    votes = np.zeros((3, evidence_channels(spec)), np.float32)
    for index, name in enumerate(spec.classes):
        lethal = name in safety.lethal_classes
        votes[:, index] = 1, lethal, restrict and not lethal and name not in driven
    return votes
