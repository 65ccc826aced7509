"""What the stages hand on."""

from typing import NamedTuple

import numpy as np

from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.perception.signals import Signal
from irl_nav.safety.health import Fault
from irl_nav.tracking.objects import TrackedObject


class Scene(NamedTuple):
    """What one scan has shown, beside the map."""

    ego: EgoState
    objects: tuple[TrackedObject, ...] = ()
    """What moves, or may move. These are not in the map."""
    obstacles: Array = np.empty((0, 2))
    """[n, 2]: the corners of the map's obstacles near the vehicle."""
    object_returns: Array = np.empty((0, 2))
    """[m, 2]: the objects' returns near the vehicle."""
    fault: Fault = Fault.NONE
    sees_behind: bool = True
    signals: tuple[Signal, ...] = ()
    far: Array = np.empty((0, 3))
    """See `far_returns`."""


class CostWindow(NamedTuple):
    """Two grids over the same cells."""

    costs: Grid
    """[rows, columns, channels]; infinite where the safety layer blocks a control."""
    space: Grid
    """See `free_space`."""
