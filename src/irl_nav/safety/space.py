"""What the planner knows of each cell besides its cost: whether it was seen, and what is there."""

from enum import IntEnum

import numpy as np
from numba import njit

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.window import MapWindow

KIND, CLASS, CARRIES = 0, 1, 2


class Space(IntEnum):
    UNSEEN = 0
    FREE = 1
    KEEP_OUT = 2
    OBSTACLE = 3


def free_space(window: MapWindow, box: Box) -> Array:
    """[rows, columns, 3] bytes over `box`: each cell's Space; the index of its
    likeliest class, or 0 if it has no label; and whether its ground carries the vehicle."""
    if box.overlap(window.log_odds.box) != box:
        raise IrlNavError(f"{box} does not lie within the map window, {window.log_odds.box}.")
    top, left = (part.start for part in box.within(window.log_odds.box))
    space = np.zeros((box.rows, box.columns, 3), np.uint8)
    space[..., CARRIES] = window.carries[box.within(window.log_odds.box)]
    _classify(space, window.log_odds.values, window.hazards, top, left)
    return space


@njit(cache=True, nogil=True)
def _classify(space: Array, log_odds: Array, hazards: Array, top: int, left: int) -> None:
    """Fills `space`, whose first cell is at (top, left) of the other two."""
    for row in range(space.shape[0]):
        for column in range(space.shape[1]):
            y, x = top + row, left + column
            if hazards[y, x] in (Hazard.OBSTACLE.value, Hazard.CLOSE_OBSTACLE.value):
                space[row, column, KIND] = Space.OBSTACLE.value
            elif hazards[y, x] == Hazard.KEEP_OUT.value:
                space[row, column, KIND] = Space.KEEP_OUT.value
            else:
                for k in range(log_odds.shape[2]):
                    if log_odds[y, x, k] * log_odds[y, x, k] > 0:
                        space[row, column, KIND] = Space.FREE.value
                        break
                else:
                    continue
            likeliest = 0
            for k in range(log_odds.shape[2]):
                likeliest = k if log_odds[y, x, k] > log_odds[y, x, likeliest] else likeliest
            space[row, column, CLASS] = likeliest


def centres_of(space: Grid, kind: Space) -> Array:
    """[n, 2]: where in the world the cells of this kind lie."""
    rows, columns = np.nonzero(space.values[..., KIND] == kind.value)
    return space.to_world(np.column_stack([columns, rows]) + 0.5)
