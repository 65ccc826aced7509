"""What the paint on the road forbids."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Pose, apply
from irl_nav.perception.roles import paint_classes
from irl_nav.safety.space import CLASS, KIND, Space

STEP_M = 0.25
ALONG_M, ACROSS_M = np.arange(-10, 6, STEP_M), np.arange(STEP_M, 14, STEP_M)
BAND_M, SPECK_M = 1.5, 1.0
"""A line may run this far askew, and have gaps of this length."""
SOLID_SHARE = 0.9
LANE_M = 2.5


class Markings:
    def __init__(self, classes: Sequence[str]) -> None:
        self._paint = paint_classes(classes)

    def divide_street(self, space: Grid, pose: Pose) -> bool:
        """Whether a solid line runs between the vehicle and the wider side of its street."""
        sides = []
        for side in (1, -1):
            places = np.stack(np.meshgrid(ALONG_M, side * ACROSS_M), axis=-1).reshape(-1, 2)
            cells = space.values[space.nearest_cells(apply(pose.matrix(), places))]
            cells = cells.reshape(len(ACROSS_M), len(ALONG_M), -1)
            is_open = (cells[..., KIND] == Space.FREE).mean(axis=1) > 0.5
            sides.append((int(np.append(is_open, False).argmin()), cells[..., CLASS]))
        width, classes = max(sides, key=lambda side: side[0])
        size = round(BAND_M / STEP_M), round(SPECK_M / STEP_M)
        painted = ndimage.maximum_filter(np.isin(classes, self._paint), size).mean(axis=1)
        return bool((painted[: max(width - round(LANE_M / STEP_M), 0)] > SOLID_SHARE).any())
