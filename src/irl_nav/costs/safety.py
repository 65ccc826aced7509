"""The hard layer under the learned cost: infinite wherever the body would touch a hazard."""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.mapping.hazards import Hazard
from irl_nav.mapping.semantic_map import MapWindow
from irl_nav.settings import Safety, Vehicle


class SafetyLayer:
    def __init__(
        self, channel_headings: Array, vehicle: Vehicle, safety: Safety, resolution_m: float
    ) -> None:
        """`channel_headings` gives each cost channel's direction of travel; NaN if it has none."""
        half_length = (vehicle.length_m / 2 + safety.margin_m) / resolution_m
        half_width = (vehicle.width_m / 2 + safety.margin_m) / resolution_m
        self.reach = math.ceil(math.hypot(half_length, half_width)) + 1
        dy, dx = np.mgrid[-self.reach : self.reach + 1, -self.reach : self.reach + 1]
        # For each offset from an obstacle, one bit for each channel whose footprint covers it.
        self._footprints = np.zeros(dx.shape, np.uint32)
        for channel, heading in enumerate(channel_headings):
            cos, sin = math.cos(heading), math.sin(heading)
            half_cell = (abs(cos) + abs(sin)) / 2
            covered = (np.abs(dx * cos + dy * sin) < half_length + half_cell) & (
                np.abs(dy * cos - dx * sin) < half_width + half_cell
            )
            self._footprints[covered] |= np.uint32(1 << channel)
        self._all_headings = int(np.bitwise_or.reduce(self._footprints, axis=None))

    def apply(self, costs: Grid, window: MapWindow) -> Grid:
        """The costs with the blocked controls at infinity. `costs` itself is not changed."""
        if not window.hazards.any():
            return costs
        hazards = window.log_odds.with_values(window.hazards).cropped(costs.box.grown(self.reach))
        values = costs.values.copy()
        _block(values, hazards.values, self._footprints, self._all_headings)
        return costs.with_values(values)


@njit(cache=True, nogil=True)
def _block(costs: Array, hazards: Array, footprints: Array, keep_out_bits: int) -> None:
    reach = len(footprints) // 2
    rows, columns, channels = costs.shape
    blocked = np.zeros((rows + 4 * reach, columns + 4 * reach), np.uint32)
    for y in range(hazards.shape[0]):
        for x in range(hazards.shape[1]):
            if hazards[y, x] == Hazard.KEEP_OUT.value:
                blocked[y + reach, x + reach] |= keep_out_bits
            elif hazards[y, x] == Hazard.OBSTACLE.value:
                for dy in range(len(footprints)):
                    for dx in range(len(footprints)):
                        blocked[y + dy, x + dx] |= footprints[dy, dx]
    for row in range(rows):
        for column in range(columns):
            bits = blocked[row + 2 * reach, column + 2 * reach]
            for channel in range(channels if bits else 0):
                if bits >> channel & 1:
                    costs[row, column, channel] = np.inf
