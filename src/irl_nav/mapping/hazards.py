"""What the map says that nothing learned may overrule."""

from collections.abc import Collection
from enum import IntEnum

import numpy as np

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose, apply, invert
from irl_nav.mapping.evidence import evidence_channels
from irl_nav.mapping.obstacles import CLEARED
from irl_nav.settings import ModelSpec, Settings

ONE_LOOK = 0.9
TWO_LOOKS = 1.5
"""Two scans must agree before a label alone blocks the footprint, so one wrong pixel cannot."""
HOLD_CELLS = 10
"""Farther than any motion primitive of a car reaches."""


class Hazard(IntEnum):
    NONE = 0
    KEEP_OUT = 1
    """Blocks the vehicle's centre."""
    OBSTACLE = 2
    """Blocks the whole footprint."""


class HazardRules:
    def __init__(self, spec: ModelSpec, driven: Collection[str], settings: Settings) -> None:
        """`driven` names the classes that the demonstrations drove on; empty if not known."""
        safety, vehicle = settings.safety, settings.vehicle
        for key in ("lethal_classes", "yield_classes"):
            for name in set(getattr(safety, key)) - set(spec.classes):
                hint = suggest(name, spec.classes)
                raise IrlNavError(f"safety.{key}: the model has no class '{name}'. {hint}")
        restrict = bool(driven) and safety.keep_to_driven_classes
        # Rows that sum a cell's hits: of all classes, and of those that each rule is about.
        self._votes = np.zeros((4, evidence_channels(spec)), np.float32)
        for index, name in enumerate(spec.classes):
            lethal = name in safety.lethal_classes
            keep_out = restrict and not lethal and name not in driven
            self._votes[:, index] = 1, lethal, keep_out, name in safety.yield_classes
        self._zone_m = np.array([vehicle.length_m, vehicle.width_m]) / 2 + safety.yield_zone_m

    def find(self, evidence: Grid, top: Array, pose: Pose | None) -> Array:
        """A Hazard for each cell. `top` is the obstacle layer's; `pose` the vehicle's, if any."""
        cells = evidence.values.reshape(top.size, -1)
        total, lethal, keep_out, yielding = (self._votes @ cells.T).reshape(4, *top.shape)
        closed = (keep_out >= ONE_LOOK) & (keep_out > 0.75 * total)
        row, column = evidence.cell_of(*pose[:2]) if pose else (-1, -1)
        if pose and 0 <= row < top.shape[0] and 0 <= column < top.shape[1]:
            if closed[row, column]:
                closed[:] = False  # a vehicle that stands on such ground may drive off it
            people = np.argwhere((yielding >= ONE_LOOK) & (top > 0))[:, ::-1] + 0.5
            ahead, aside = apply(invert(pose.matrix()), evidence.to_world(people)).T
            if ((ahead > 0) & (ahead < self._zone_m[0]) & (np.abs(aside) < self._zone_m[1])).any():
                # A plan around someone who is crossing would keep cutting in ahead of them.
                low_row, low_column = max(row - HOLD_CELLS, 0), max(column - HOLD_CELLS, 0)
                closed[low_row : row + HOLD_CELLS + 1, low_column : column + HOLD_CELLS + 1] = True
        hazards = closed.astype(np.uint8) * np.uint8(Hazard.KEEP_OUT)
        labelled = (lethal >= TWO_LOOKS) & (lethal > 0.5 * total) & (top != CLEARED)
        hazards[labelled | (top > 0)] = Hazard.OBSTACLE
        return hazards
