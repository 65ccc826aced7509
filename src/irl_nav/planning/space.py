"""What the planner knows of each cell besides its cost: whether it was seen, and what is there."""

from enum import IntEnum

import numpy as np

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose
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


def obstacle_offsets(space: Grid, pose: Pose) -> Array:
    """[n] complex, in metres: each obstacle cell's centre, ahead of the pose and to its left."""
    rows, columns = np.nonzero(space.values[..., KIND] == Space.OBSTACLE)
    centres = space.to_world(np.column_stack([columns, rows]) + 0.5)
    return np.asarray((centres - pose[:2]) @ (1, 1j) * np.exp(-1j * pose.yaw))
