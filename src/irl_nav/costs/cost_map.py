"""The learned cost over a moving window, recomputed only where the map has changed."""

from collections.abc import Callable

import numpy as np
import torch
from numba import njit
from torch import Tensor

from irl_nav.costs.encoders import Encoder
from irl_nav.costs.patches import blocks_near, cover, input_of
from irl_nav.geometry.grid import BLOCK, Grid
from irl_nav.geometry.pose import Array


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
        changed, observed = _compare(
            log_odds.values,
            before.values,
            log_odds.row - before.row,
            log_odds.column - before.column,
        )
        kept = box.overlap(old.box)
        values = np.empty((box.rows, box.columns, old.values.shape[2]), np.float32)
        if kept != box:
            values[:] = np.tile(self._unobserved[0, 0].numpy(), (box.columns, 1))
        values[kept.within(box)] = old.values[kept.within(old.box)]
        entered = np.ones((box.rows, box.columns), bool)
        entered[kept.within(box)] = False
        entered = entered[::BLOCK, ::BLOCK]
        stale = blocks_near(changed, halo) & ~entered, blocks_near(observed, halo) & entered
        for patch in cover(*stale, halo=halo):
            values[input_of(patch, 0)] = self.cost_of(inputs[input_of(patch, halo)]).numpy()
        self._last = log_odds, Grid(values, box.column, box.row, log_odds.resolution_m)
        return self._last[1]


@njit(cache=True, nogil=True)
def _compare(now: Array, before: Array, row_shift: int, column_shift: int) -> tuple[Array, Array]:
    """Which cells differ from the last window, where it covered them, and which are observed."""
    rows, columns, classes = now.shape
    changed, observed = np.zeros((rows, columns), np.bool_), np.zeros((rows, columns), np.bool_)
    for row in range(rows):
        old_row = row + row_shift
        for column in range(columns):
            old_column = column + column_shift
            seen = differs = False
            for k in range(classes):
                seen |= now[row, column, k] != 0
            if 0 <= old_row < before.shape[0] and 0 <= old_column < before.shape[1]:
                for k in range(classes):
                    differs |= now[row, column, k] != before[old_row, old_column, k]
            changed[row, column], observed[row, column] = differs, seen
    return changed, observed
