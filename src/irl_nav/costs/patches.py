"""Finding the few rectangles of a window in which the encoder has work to do."""

import numpy as np
from numba import njit
from scipy import ndimage

from irl_nav.geometry.grid import BLOCK, Box
from irl_nav.geometry.pose import Array


@njit(cache=True, nogil=True)
def blocks_near(mask: Array, halo: int) -> Array:
    """The output blocks that see a true cell of `mask`, which extends `halo` cells past them."""
    rows, columns = (mask.shape[0] - 2 * halo) // BLOCK, (mask.shape[1] - 2 * halo) // BLOCK
    reach = BLOCK + 2 * halo
    across = np.zeros((mask.shape[0], columns), np.bool_)
    for y in range(mask.shape[0]):
        done = 0
        for x in range(mask.shape[1]):
            if mask[y, x]:
                first = max(done, (x - reach) // BLOCK + 1)
                end = min(columns, x // BLOCK + 1)
                across[y, first:end] = True
                done = end
    blocks = np.zeros((rows, columns), np.bool_)
    for row in range(rows):
        for y in range(row * BLOCK, row * BLOCK + reach):
            for column in range(columns):
                blocks[row, column] |= across[y, column]
    return blocks


@njit(cache=True, nogil=True)
def cells_in_use(values: Array) -> Array:
    """Where any channel of [rows, columns, channels] is not zero."""
    mask = np.zeros(values.shape[:2], np.bool_)
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            used = False
            for channel in range(values.shape[2]):
                used |= values[row, column, channel] != 0
            mask[row, column] = used
    return mask


def cover(*block_masks: Array, halo: int) -> list[Box]:
    """Boxes of output cells that hold every true block: a box for each island, or one for all,
    whichever has the smaller input area. The boxes may overlap."""
    boxes = [
        Box(
            x.start * BLOCK, y.start * BLOCK, (x.stop - x.start) * BLOCK, (y.stop - y.start) * BLOCK
        )
        for mask in block_masks
        for y, x in ndimage.find_objects(ndimage.label(mask, np.ones((3, 3)))[0])
    ]
    if len(boxes) < 2:
        return boxes
    corners = [(b.column, b.row) for b in boxes]
    corners += [(b.column + b.columns - 1, b.row + b.rows - 1) for b in boxes]
    return min(
        boxes,
        [Box.covering(np.array(corners))],
        key=lambda option: sum((b.rows + 2 * halo) * (b.columns + 2 * halo) for b in option),
    )


def input_of(patch: Box, halo: int) -> tuple[slice, slice]:
    """The rows and columns of a window's input that decide this patch of its output."""
    return (
        slice(patch.row, patch.row + patch.rows + 2 * halo),
        slice(patch.column, patch.column + patch.columns + 2 * halo),
    )
