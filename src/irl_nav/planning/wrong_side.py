"""Takes the vehicle back across a wide street, when it has turned into the wrong side.

A street is not yet in view when the turn into it begins, so the turn may end in an oncoming lane.
From the next lane the search comes back by itself. From farther out it never does: the crossing is
about as long as the sensors' reach, and the wrong way's cost multiplies that of each line crossed.
So the lanes are then taken to go on as they are. Up to the border of the first lane that runs the
vehicle's way, seen or not, a cell costs what it would in its own direction. Beyond the room that a
crossing needs, it pays a flat price as well.

A lane that the vehicle has not just turned into is trusted. The far lane of a one-way road looks
like an oncoming one, and where a person left the vehicle is better evidence than the road's shape.
"""

import math

import numpy as np

from irl_nav.costs.safety import CAUTION_COST
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose, apply, invert
from irl_nav.planning.motion import LATTICE_HEADINGS, nearest_heading
from irl_nav.planning.odometer import Odometer
from irl_nav.settings import Settings

AGAINST_ODDS, ALONG_ODDS = 3.5, 2.0
"""A lane runs against the vehicle, or its way, if the other way is this many times as cheap or as
costly."""
NEXT_LANE_WIDTHS = 2.0
"""The next lane begins within this many widths of the vehicle."""
SURE_HORIZONS = 0.4
"""It drives this far against its lane before it crosses."""
ROOM_HORIZONS, GIVE_UP_HORIZONS = 0.7, 1.5
"""The room for a crossing, and how far it drives before it judges the street anew."""
TURN_RAD = 1.0
"""It has just turned if it faced this far from its present heading anywhere on its recent trail."""
PRICE_CELLS = 9.0
SAMPLE_HORIZONS = np.linspace(-0.1, 0.45, 13)
"""How far ahead a lane's costs are read."""
HEADINGS = len(LATTICE_HEADINGS)


class WrongSide:
    def __init__(self, settings: Settings, cell_cost: float) -> None:
        self._horizon_m, self._width_m = settings.planning.horizon_m, settings.vehicle.width_m
        self._price = PRICE_CELLS * cell_cost
        self._border: Pose | None = None
        """A line along the street. The vehicle is to cross it from its right to its left."""
        self._since_m = math.inf
        """The distance driven when the lane first ran against it, or when the crossing began."""

    def apply(self, costs: Grid, pose: Pose, odometer: Odometer) -> Grid:
        """The costs to plan on. They are the given ones, unless the vehicle is to cross."""
        driven_m = odometer.driven_m
        horizons = (driven_m - self._since_m) / self._horizon_m
        if self._border:
            _, left_m = self._border.offset_of(pose.x, pose.y)
            if horizons > GIVE_UP_HORIZONS or left_m > 0:
                self._border, self._since_m = None, math.inf
        elif not self._turned_against_lane(costs, pose, odometer):
            self._since_m = math.inf
        elif horizons < SURE_HORIZONS:
            self._since_m = min(self._since_m, driven_m)
        elif border := self._find_border(costs, pose):
            self._border, self._since_m = border, driven_m
        return self._priced(costs, self._border) if self._border else costs

    def _turned_against_lane(self, costs: Grid, pose: Pose, odometer: Odometer) -> bool:
        turned = any(math.cos(past.yaw - pose.yaw) < math.cos(TURN_RAD) for past in odometer.trail)
        return turned and bool(self._odds(costs, pose, np.zeros(1))[0] > AGAINST_ODDS)

    def _odds(self, costs: Grid, pose: Pose, left_m: Array) -> Array:
        """[n]: the cost of going the vehicle's way over that of the other, along the lines that
        lie `left_m` [n] to its left. NaN for a line that is mostly closed."""
        offsets = np.empty((len(left_m), len(SAMPLE_HORIZONS), 2))
        offsets[..., 0], offsets[..., 1] = SAMPLE_HORIZONS * self._horizon_m, left_m[:, None]
        rows, columns = costs.nearest_cells(apply(pose.matrix(), offsets.reshape(-1, 2)))
        heading = int(nearest_heading(pose.yaw))
        channels = [[heading], [(heading + HEADINGS // 2) % HEADINGS]]
        samples = costs.values[rows, columns, channels].reshape(2, *offsets.shape[:2])
        along, against = np.sort(samples)[..., len(SAMPLE_HORIZONS) // 2]  # the medians
        is_open = np.maximum(along, against) < CAUTION_COST
        return np.asarray(np.divide(along, against, np.full(len(left_m), np.nan), where=is_open))

    def _find_border(self, costs: Grid, pose: Pose) -> Pose | None:
        """Of the nearest lane that runs the vehicle's way, if open ground leads there."""
        aside_m = np.arange(0, self._horizon_m / 2, costs.resolution_m)
        found = []
        for side in (1, -1):
            odds = self._odds(costs, pose, side * aside_m)
            reached = np.logical_and.accumulate(np.isfinite(odds))
            found += [(apart_m, side) for apart_m in aside_m[reached & (odds < 1 / ALONG_ODDS)]]
        apart_m, side = min(found, default=(0.0, 1))
        if apart_m <= NEXT_LANE_WIDTHS * self._width_m:
            return None
        return pose.moved(0, side * apart_m, 0 if side > 0 else math.pi)

    def _priced(self, costs: Grid, border: Pose) -> Grid:
        values = costs.values.copy()
        rows, columns = np.indices(values.shape[:2]).reshape(2, -1)
        xy = costs.to_world(np.column_stack([columns, rows]) + 0.5)
        along_m, left_m = apply(invert(border.matrix()), xy).T
        short = left_m < 0
        prices = self._price * (np.abs(along_m[short]) > ROOM_HORIZONS * self._horizon_m)
        cells = rows[short], columns[short], slice(HEADINGS)
        own = values[cells]
        either_way = np.minimum(own, np.roll(own, HEADINGS // 2, axis=1))
        values[cells] = np.where(own < CAUTION_COST, either_way + prices[:, None], own)
        return costs.with_values(values)
