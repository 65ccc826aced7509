"""What the planner knows of each cell besides its cost: whether it was seen, and what is there."""

from enum import IntEnum

import numpy as np

from irl_nav.geometry.grid import Box
from irl_nav.geometry.pose import Array
from irl_nav.mapping.hazards import Hazard
from irl_nav.mapping.semantic_map import MapWindow

KIND, CLASS = 0, 1


class Space(IntEnum):
    UNSEEN = 0
    FREE = 1
    KEEP_OUT = 2
    OBSTACLE = 3


def free_space(window: MapWindow, box: Box) -> Array:
    """[rows, columns, 2] bytes over `box`: each cell's Space and, for a hazard, the index of its
    likeliest class. That is 0 for a hazard with no label."""
    cells = box.within(window.log_odds.box)
    log_odds, hazards = window.log_odds.values[cells], window.hazards[cells]
    space = np.zeros((box.rows, box.columns, 2), np.uint8)
    kinds = space[..., KIND]
    kinds[np.einsum("ijk,ijk->ij", log_odds, log_odds) > 0] = Space.FREE
    kinds[hazards == Hazard.KEEP_OUT] = Space.KEEP_OUT
    kinds[(hazards == Hazard.OBSTACLE) | (hazards == Hazard.CLOSE_OBSTACLE)] = Space.OBSTACLE
    closed = kinds >= Space.KEEP_OUT
    space[closed, CLASS] = log_odds[closed].argmax(axis=1)
    return space
