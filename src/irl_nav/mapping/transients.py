"""Tells traffic from fixtures, for a map that is saved and used later.

A live map shows what was seen last. In a saved one that would freeze each following car into a
wall along the road.
"""

import numpy as np

from irl_nav.geometry.grid import Box
from irl_nav.geometry.pose import apply, invert
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.perception.observation import Observation
from irl_nav.settings import Settings

TAKEN, EMPTY = 0, 1
CERTAIN = 1e6


class Transients:
    """Counts the scans that found something standing in each cell, and those that did not."""

    def __init__(self, resolution_m: float, settings: Settings) -> None:
        self._looks = TiledGrid(2, resolution_m)
        self._settings = settings

    def note(self, observation: Observation) -> None:
        safety, vehicle = self._settings.safety, self._settings.vehicle
        resolution, pose = self._looks.resolution_m, observation.pose
        half = np.array([vehicle.length_m, vehicle.width_m]) / 2 + safety.margin_m + resolution
        near = Box.around(pose.x / resolution, pose.y / resolution, np.hypot(*half) / resolution)
        looks = self._looks.read(near)
        rows, columns = np.mgrid[: near.rows, : near.columns].reshape(2, -1)
        centres = apply(
            invert(pose.matrix()), looks.to_world(np.column_stack([columns, rows]) + 0.5)
        )
        looks.values.reshape(-1, 2)[(np.abs(centres) < half).all(axis=1), EMPTY] = (
            CERTAIN  # driven over
        )
        self._looks.write(looks)
        if len(observation.points):
            looks = self._looks.read(Box.covering(observation.points[:, :2] / resolution))
            columns, rows = looks.to_cells(observation.points[:, :2]).astype(int).T
            hit, high = np.zeros((2, *looks.values.shape[:2]), bool)
            tall = observation.points[:, 2] > self._settings.step_m
            hit[rows, columns] = high[rows[tall], columns[tall]] = True
            looks.values[..., TAKEN] += high
            looks.values[..., EMPTY] += hit & ~high
            self._looks.write(looks)

    def clear_from(self, obstacles: TiledGrid) -> None:
        """Clears the cells that were empty at least as often as they were taken."""
        for box, looks in self._looks.tiles.items():
            layer, taken, empty = obstacles.read(box), looks[..., TAKEN], looks[..., EMPTY]
            layer.values[((taken > 0) & (empty >= taken)) | (empty >= CERTAIN)] = 0
            obstacles.write(layer)
