"""The hard layer under the learned cost: infinite wherever the body would touch a hazard."""

import math

import numpy as np
from numba import njit

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.safety.footprint import gaps
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.window import MapWindow
from irl_nav.settings import Safety, Vehicle

CAUTION_COST = 40.0
"""Added where the vehicle may go only to get out of a hazard. The speed there is a crawl."""
KERB_COST = 4.0
"""Added where the body would be over ground that is off limits, while the centre is not."""
WHEELBASE_SHARE = 0.65
MARGIN, BODY, WHEELS = 0, 1, 2


class SafetyLayer:
    def __init__(
        self, channel_headings: Array, vehicle: Vehicle, safety: Safety, resolution_m: float
    ) -> None:
        """`channel_headings` gives each cost channel's direction of travel; NaN if it has none."""
        half_body = np.array([vehicle.length_m, vehicle.width_m]) / 2 / resolution_m
        margin = safety.margin_m / resolution_m
        self.reach = math.ceil(math.hypot(*(half_body + margin))) + 1
        dy, dx = np.mgrid[-self.reach : self.reach + 1, -self.reach : self.reach + 1]
        offsets = np.column_stack([dx.ravel(), dy.ravel()]).astype(float)
        # For each offset from an obstacle, one bit for each channel whose footprint covers it:
        # with the margin, without it, and at a kerb. There the overhangs get less room than the
        # wheels, since rounding to the lattice's headings swings them most.
        self._footprints = np.zeros((3, *dx.shape), np.uint32)
        for channel, heading in enumerate(channel_headings):
            cos, sin = math.cos(heading), math.sin(heading)
            along = np.abs(dx * cos + dy * sin)
            beyond_body = gaps((0.0, 0.0, heading), offsets, tuple(half_body)).reshape(dx.shape)
            half_cell = (abs(cos) + abs(sin)) / 2
            self._footprints[MARGIN, beyond_body < margin + half_cell] |= np.uint32(1 << channel)
            self._footprints[BODY, beyond_body < 0.5] |= np.uint32(1 << channel)
            between_axles = (beyond_body < 0.5) & (along < WHEELBASE_SHARE * half_body[0] + 0.5)
            self._footprints[WHEELS, between_axles | (beyond_body < 0)] |= np.uint32(1 << channel)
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
def _block(costs: Array, hazards: Array, footprints: Array, all_headings: int) -> None:
    side = footprints.shape[1]
    reach = side // 2
    rows, columns, channels = costs.shape
    blocked = np.zeros((rows + 4 * reach, columns + 4 * reach), np.uint32)
    costly, on_kerb = np.zeros_like(blocked), np.zeros_like(blocked)
    for y in range(hazards.shape[0]):
        for x in range(hazards.shape[1]):
            if hazards[y, x] == Hazard.KEEP_OUT.value:
                blocked[y + reach, x + reach] |= all_headings
                if _borders_open_ground(hazards, y, x):
                    _stamp(on_kerb, footprints[WHEELS], y, x)
            elif hazards[y, x] == Hazard.DOUBTFUL.value:
                costly[y + reach, x + reach] |= all_headings
            elif hazards[y, x] == Hazard.OBSTACLE.value:
                _stamp(blocked, footprints[MARGIN], y, x)
            elif hazards[y, x] == Hazard.CLOSE_OBSTACLE.value:
                _stamp(blocked, footprints[BODY], y, x)
                _stamp(costly, footprints[MARGIN], y, x)
    for row in range(rows):
        for column in range(columns):
            hard = blocked[row + 2 * reach, column + 2 * reach]
            soft = costly[row + 2 * reach, column + 2 * reach]
            kerb = on_kerb[row + 2 * reach, column + 2 * reach]
            for channel in range(channels if hard or soft or kerb else 0):
                if hard >> channel & 1:
                    costs[row, column, channel] = np.inf
                elif soft >> channel & 1:
                    costs[row, column, channel] += CAUTION_COST
                elif kerb >> channel & 1:
                    costs[row, column, channel] += KERB_COST


@njit(cache=True, nogil=True, inline="always")
def _borders_open_ground(hazards: Array, y: int, x: int) -> bool:
    for row in range(max(y - 1, 0), min(y + 2, hazards.shape[0])):
        for column in range(max(x - 1, 0), min(x + 2, hazards.shape[1])):
            if hazards[row, column] == Hazard.NONE.value:
                return True
    return False


@njit(cache=True, nogil=True, inline="always")
def _stamp(bits: Array, footprint: Array, y: int, x: int) -> None:
    for dy in range(len(footprint)):
        for dx in range(len(footprint)):
            bits[y + dy, x + dx] |= footprint[dy, dx]
