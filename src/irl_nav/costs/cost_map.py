"""The learned cost over a moving window, recomputed only where the map has changed."""

from collections.abc import Callable

import numpy as np
import torch
from numba import njit
from torch import Tensor

from irl_nav.costs.encoders import Encoder
from irl_nav.costs.patches import blocks_near, cells_in_use, cover, input_of
from irl_nav.geometry.grid import BLOCK, Grid
from irl_nav.geometry.pose import Array

RUN = 32


class CostMap:
    def __init__(self, encoder: Encoder, cost_of: Callable[[Tensor], Tensor]) -> None:
        """`cost_of` takes log-odds with a halo, [rows, columns, classes], to costs without one."""
        self._encoder = encoder
        self.cost_of = cost_of
        self._last: tuple[Grid, Grid] | None = None
        side = BLOCK + 2 * encoder.halo
        self._blank_shape = (side, side)

    @torch.inference_mode()
    def refresh(self, log_odds: Grid) -> Grid:
        """Costs [rows, columns, channels] for all of `log_odds` but its halo.

        Neither array may be written to afterwards: the next call compares with one and reuses
        the other.
        """
        halo = self._encoder.halo
        box = log_odds.box.grown(-halo)
        inputs = torch.from_numpy(log_odds.values)
        if not self._encoder.sparse:
            values = self.cost_of(inputs).contiguous().numpy()
            return Grid(values, box.column, box.row, log_odds.resolution_m)
        if self._last is None:
            self._unobserved = self.cost_of(inputs.new_zeros(*self._blank_shape, inputs.shape[2]))
            nowhere = Grid(self._unobserved[:0, :0].numpy(), 0, 0, log_odds.resolution_m)
            self._last = log_odds.with_values(log_odds.values[:0, :0]), nowhere
        before, old = self._last
        shift = log_odds.row - before.row, log_odds.column - before.column
        stale = [blocks_near(_changes(log_odds.values, before.values, *shift), halo)]
        kept = box.overlap(old.box)
        values = np.empty((box.rows, box.columns, old.values.shape[2]), np.float32)
        if kept != box:
            values[:] = np.tile(self._unobserved[0, 0].numpy(), (box.columns, 1))
            entered = np.ones((box.rows, box.columns), bool)
            entered[kept.within(box)] = False
            entered = entered[::BLOCK, ::BLOCK]
            stale = [
                stale[0] & ~entered,
                blocks_near(cells_in_use(log_odds.values), halo) & entered,
            ]
        values[kept.within(box)] = old.values[kept.within(old.box)]
        for patch in cover(*stale, halo=halo):
            values[input_of(patch, 0)] = self.cost_of(inputs[input_of(patch, halo)]).numpy()
        self._last = log_odds, Grid(values, box.column, box.row, log_odds.resolution_m)
        return self._last[1]


@njit(cache=True, nogil=True)
def _changes(now: Array, before: Array, row_shift: int, column_shift: int) -> Array:
    """Which cells differ from the last window, where it covered them."""
    rows, columns, classes = now.shape
    changed = np.zeros((rows, columns), np.bool_)
    left, right = max(0, -column_shift), min(columns, before.shape[1] - column_shift)
    for row in range(max(0, -row_shift), min(rows, before.shape[0] - row_shift)):
        for first in range(left, right, RUN):
            end = min(first + RUN, right)
            new = now[row, first:end].ravel()
            old = before[row + row_shift, first + column_shift : end + column_shift].ravel()
            differences = 0
            for i in range(len(new)):  # most runs are equal, and this loop vectorises
                differences += new[i] != old[i]
            for i in range(len(new) if differences else 0):
                if new[i] != old[i]:
                    changed[row, first + i // classes] = True
    return changed
