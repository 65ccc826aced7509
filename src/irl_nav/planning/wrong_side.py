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

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Pose
from irl_nav.planning.lane_direction import CLEAR_ODDS, cell_offsets, either_way, odds_against
from irl_nav.planning.odometer import Odometer
from irl_nav.settings import Settings

AGAINST_ODDS = 3.5
"""A lane surely runs against the vehicle if the other way is this many times as cheap."""
NEXT_LANE_WIDTHS = 2.0
"""The next lane begins within this many widths of the vehicle."""
SURE_HORIZONS = 0.4
"""It drives this far against its lane before it crosses."""
ROOM_HORIZONS, GIVE_UP_HORIZONS = 0.7, 1.5
"""The room for a crossing, and how far it drives before it judges the street anew."""
TURN_RAD = 1.0
"""It has just turned if it faced this far from its present heading anywhere on its recent trail."""
PRICE_CELLS = 9.0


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
        return turned and bool(
            odds_against(costs, pose, np.zeros(1), self._horizon_m)[0] > AGAINST_ODDS
        )

    def _find_border(self, costs: Grid, pose: Pose) -> Pose | None:
        """Of the nearest lane that runs the vehicle's way, if open ground leads there."""
        aside_m = np.arange(0, self._horizon_m / 2, costs.resolution_m)
        found = []
        for side in (1, -1):
            odds = odds_against(costs, pose, side * aside_m, self._horizon_m)
            reached = np.logical_and.accumulate(np.isfinite(odds))
            found += [(apart_m, side) for apart_m in aside_m[reached & (odds < 1 / CLEAR_ODDS)]]
        apart_m, side = min(found, default=(0.0, 1))
        if apart_m <= NEXT_LANE_WIDTHS * self._width_m:
            return None
        return pose.moved(0, side * apart_m, 0 if side > 0 else math.pi)

    def _priced(self, costs: Grid, border: Pose) -> Grid:
        along_m, left_m = cell_offsets(costs, border)
        short = left_m < 0
        prices = self._price * (np.abs(along_m[short]) > ROOM_HORIZONS * self._horizon_m)
        return either_way(costs, short, prices[:, None])
