"""What the map says that nothing learned may overrule."""

import math
from collections.abc import Collection
from enum import IntEnum

import numpy as np
from scipy import ndimage

from irl_nav.geometry.ego import LOOK_S
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose, apply, invert
from irl_nav.perception.roles import class_roles
from irl_nav.safety.footprint import gaps
from irl_nav.settings import ModelSpec, Settings

ONE_LOOK = 0.9
CLEAR_MAJORITY = 0.75
LASTING_S = 1.1
"""A label that has held this long is no passing mistake of the segmenter."""
NEIGHBOURHOOD_M = 4.5
WIDESPREAD = 0.42
"""Off-limits ground makes up over half of the neighbourhood at its edge; a wrong patch, a third."""
WAY_OUT_M = 3.0
"""A vehicle that stands on off-limits ground may cross such ground this far around it."""
STEERING_AWAY_M = 8.0
CENTRE_SLACK_CELLS, CORNER_SLACK_CELLS = 1.2, 2.2
"""The planner starts from the nearest cell and heading, which moves the body by up to this much."""


class Hazard(IntEnum):
    NONE = 0
    KEEP_OUT = 1
    """Blocks the vehicle's centre."""
    OBSTACLE = 2
    """Blocks the body and its margin."""
    CLOSE_OBSTACLE = 3
    """The vehicle is within its margin already. It blocks the body; the margin costs much."""
    DOUBTFUL = 4
    """Off-limits ground that the vehicle stands on. It costs much."""


class HazardRules:
    def __init__(self, spec: ModelSpec, driven: Collection[str], settings: Settings) -> None:
        """`driven` names the classes that the demonstrations drove on; empty if not known."""
        safety, vehicle = settings.safety, settings.vehicle
        lethal = class_roles(spec.classes, safety).lethal
        restrict = bool(driven) and safety.keep_to_driven_classes
        off_limits = np.array([restrict and name not in driven for name in spec.classes])
        # Rows that sum a cell's hits: of all classes, and of those that are off limits.
        self._votes = np.ones((2, len(spec.classes)), np.float32)
        self._votes[1] = off_limits & ~lethal[:-1]
        self._lasting = float(np.sum(spec.retention ** np.arange(round(LASTING_S / LOOK_S))))
        self._half_body_m = vehicle.length_m / 2, vehicle.width_m / 2
        self._margin_m = safety.margin_m + CORNER_SLACK_CELLS * spec.resolution_m

    def find(self, evidence: Grid, solid: Array, pose: Pose | None) -> Array:
        """A Hazard for each cell. `solid` marks obstacles and drops; `pose` is the vehicle's."""
        cells = evidence.values.reshape(solid.size, -1)[:, : self._votes.shape[1]]
        total, off_limits = (self._votes @ cells.T).reshape(2, *solid.shape)
        hazards = self._keep_out(total, off_limits, evidence.resolution_m).astype(np.uint8)
        hazards[solid] = Hazard.OBSTACLE
        row, column = evidence.cell_of(*pose[:2]) if pose else (-1, -1)
        if pose and 0 <= row < solid.shape[0] and 0 <= column < solid.shape[1]:
            self._open_way_out(evidence.with_values(hazards), pose)
        return hazards

    def _keep_out(self, total: Array, off_limits: Array, resolution_m: float) -> Array:
        """Ground of a class that no demonstration drove on, if it is widespread or has lasted."""
        closed = (off_limits >= ONE_LOOK) & (off_limits > CLEAR_MAJORITY * total)
        size = 2 * round(NEIGHBOURHOOD_M / resolution_m / 2 - 0.01) + 1
        balance = closed - np.float32(WIDESPREAD) * (total > 0)
        widespread = ndimage.uniform_filter(balance, size) > 0
        return closed & (widespread | (off_limits >= self._lasting))

    def _open_way_out(self, hazards: Grid, pose: Pose) -> None:
        """Eases the hazards that the vehicle is already in, or it could never move again."""
        room_m = np.add(self._half_body_m, (STEERING_AWAY_M, 0)) + self._margin_m
        x, y, radius = np.array([*pose[:2], math.hypot(*room_m)]) / hazards.resolution_m
        near = Box.around(x, y, radius + 1).overlap(hazards.box).within(hazards.box)
        rows, columns = np.nonzero(hazards.values[near])
        rows, columns = rows + near[0].start, columns + near[1].start
        centres = hazards.to_world(np.column_stack([columns, rows]) + 0.5)
        offsets, kinds = apply(invert(pose.matrix()), centres), hazards.values[rows, columns]
        is_obstacle = kinds == Hazard.OBSTACLE.value
        beyond_body = gaps((0.0, 0.0, 0.0), offsets, self._half_body_m)
        close = is_obstacle & (beyond_body < self._margin_m)
        if close.any():
            close |= self._runs_alongside(offsets, is_obstacle, hazards.resolution_m)
            hazards.values[rows[close], columns[close]] = Hazard.CLOSE_OBSTACLE
        apart, closed = np.hypot(*offsets.T), kinds == Hazard.KEEP_OUT.value
        if (closed & (apart < CENTRE_SLACK_CELLS * hazards.resolution_m)).any():
            eased = closed & (apart < WAY_OUT_M)
            hazards.values[rows[eased], columns[eased]] = Hazard.DOUBTFUL
            # The way off may be long, if the vehicle stands in the middle of such ground.
            if eased.sum() * hazards.resolution_m**2 > WAY_OUT_M**2:
                hazards.values[hazards.values == Hazard.KEEP_OUT] = Hazard.DOUBTFUL

    def _runs_alongside(self, offsets: Array, is_obstacle: Array, resolution_m: float) -> Array:
        """Of cells at `offsets` [n, 2] from the body: those that carry on a wall within whose
        margin the vehicle is. A car cannot move sideways, so it needs room ahead to steer away."""
        half_length_m, half_width_m = self._half_body_m
        along_m, found = np.abs(offsets[:, 0]), np.zeros(len(offsets), bool)
        for side in (1, -1):
            gap_m = side * offsets[:, 1] - half_width_m
            on_side = is_obstacle & (gap_m > 0) & (gap_m < self._margin_m)
            nearest_m = gap_m[on_side & (along_m < half_length_m)].min(initial=np.inf)
            if nearest_m < self._margin_m - resolution_m:
                no_nearer = gap_m > nearest_m - resolution_m
                found |= on_side & no_nearer & (along_m < half_length_m + STEERING_AWAY_M)
        return found
