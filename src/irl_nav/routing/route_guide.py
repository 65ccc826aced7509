"""Keeps a route along the road graph up to date as the vehicle drives."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import BLOCK, Grid
from irl_nav.geometry.pose import Array, Goal, Pose, distance
from irl_nav.routing.corridor import Corridor
from irl_nav.routing.router import STEP_M

AGAIN_AFTER_M = 6.0
OFF_ROUTE_GAIN = 4.0
OFF_LANE_GAIN = 2.5
"""For each metre."""
LOOK_EVERY_S = 0.5
CLOSED_FOR_S = 900.0
MOST_CLOSURES = 50
MOST_REROUTES = 20
FindRoute = Callable[[Pose, Goal, Sequence[Pose]], Array | None]
"""`Router.route`. One in another process returns None until it has answered the same question."""


class RouteGuide:
    def __init__(self, find_route: FindRoute, horizon_m: float) -> None:
        self._find_route, self._horizon_m = find_route, horizon_m
        self._closures: deque[tuple[Pose, float]] = deque(maxlen=MOST_CLOSURES)
        self.forget_route()

    def forget_route(self) -> None:
        self.corridor: Corridor | None = None
        """None while there is no route. The memory guides the vehicle then."""
        self.problem = ""
        """Why there is none."""
        self._question: tuple[Pose, Goal, tuple[Pose, ...]] | None = None
        self._pending, self._routes = False, 0
        self._cut: Pose | None = None
        """Where the route was cut, when last looked at."""
        self._looked_at_s = -math.inf

    @property
    def waiting(self) -> bool:
        return self._pending and self.corridor is None and not self.problem

    def update(self, pose: Pose, goal: Goal, time_s: float) -> float:
        """Returns the length of a new route, else 0. Raises an IrlNavError if the graph has no
        route to a new goal, and no blockage is to blame."""
        while self._closures and time_s - self._closures[0][1] > CLOSED_FOR_S:
            self._closures.popleft()
        if self._question and self._question[1] != goal:
            self.forget_route()
        on_route = self.corridor is not None and self.corridor.advance(pose)
        if self.corridor and distance(pose, goal) < self._horizon_m:  # no new lap for a near miss
            on_route |= self.corridor.ends_within(pose, self._horizon_m)
        moved = not self._question or distance(pose, self._question[0]) > AGAIN_AFTER_M
        if not on_route and moved and not self._pending:
            if self._cut:
                self._close(self._cut, time_s)
            self._ask(pose, goal)
        if not self._pending or not self._question:
            return 0.0
        try:
            route = self._find_route(*self._question)
        except IrlNavError as error:
            self.corridor, self.problem, self._pending = None, str(error), False
            if not self._routes and not self._closures:
                raise
            return 0.0
        if route is None:
            return 0.0
        self.corridor, self.problem, self._pending = Corridor(route), "", False
        self.corridor.advance(pose)
        self._routes += 1
        return self.corridor.left_m * (self._routes <= MOST_REROUTES)

    def confine(self, costs: Grid, pose: Pose, cell_cost: float) -> Grid:
        """The costs, raised outside the route's streets. Else a plan could leave by another street
        and come back over unseen ground, or cut through a one-way loop. At a turn they rise a
        little beside its lane, too."""
        if self.corridor is None:
            return costs
        extra = OFF_ROUTE_GAIN * cell_cost * self._outside(self.corridor, costs, pose)
        section = self.corridor.section(pose, self._horizon_m)
        centres = costs.centres(*costs.box.within(costs.box))
        if (off_m := self.corridor.off_lane_m(centres, section)) is not None:
            extra += OFF_LANE_GAIN * cell_cost * off_m.astype(np.float32)
        return costs.with_values(costs.values + extra[..., None])

    def close_ahead(self, costs: Grid, pose: Pose, time_s: float, only_if_cut: bool) -> bool:
        """Takes the route to be shut where the free ground along it ends, and asks for another.
        Unless `only_if_cut`, free ground that no path was found over counts as shut too."""
        corridor = self.corridor
        if corridor is None or self._pending or not self._question or corridor.faces_away(pose):
            return False
        closure, cut = self._end_of_free_ground(corridor, costs, pose)
        if (only_if_cut and not cut) or not self._close(closure, time_s):
            return False
        self._ask(pose, self._question[1])
        return True

    def look_ahead(self, costs: Grid, pose: Pose, time_s: float) -> None:
        """Notes whether the route is cut. In a wide street the vehicle may then turn away without
        ever being blocked, and its next route must not lead back there."""
        if self.corridor and abs(time_s - self._looked_at_s) >= LOOK_EVERY_S:
            self._looked_at_s = time_s
            closure, cut = self._end_of_free_ground(self.corridor, costs, pose)
            if cut is not None:
                self._cut = closure if cut else None

    def _end_of_free_ground(
        self, corridor: Corridor, costs: Grid, pose: Pose
    ) -> tuple[Pose, bool | None]:
        """Where it ends along the route, and whether that is short of the horizon. None if the
        vehicle is not on that ground."""
        free = np.isfinite(costs.values[..., :16]).any(axis=2)
        regions, _ = ndimage.label(free & (self._outside(corridor, costs, pose) < 1))
        reached = np.argwhere((regions == regions[costs.cell_of(pose.x, pose.y)]) & (regions > 0))
        section = corridor.section(pose, self._horizon_m - 4 * STEP_M)
        closure, cut = corridor.first_unreached(costs.to_world(reached[:, ::-1] + 0.5), section)
        return closure, cut if len(reached) else None

    def _close(self, closure: Pose, time_s: float) -> bool:
        """False if the route is known to be shut there already."""
        known = any(
            distance(closure, old) < 1 and math.cos(closure.yaw - old.yaw) > 0
            for old, _ in self._closures
        )
        if not known:
            self._closures.append((closure, time_s))
        return not known

    def _outside(self, corridor: Corridor, costs: Grid, pose: Pose) -> Array:
        """`Corridor.outside` for each cell, worked out block by block."""
        centres = costs.centres(*costs.box.within(costs.box), BLOCK)
        outside = corridor.outside(centres, corridor.section(pose, self._horizon_m))
        return outside.astype(np.float32).repeat(BLOCK, 0).repeat(BLOCK, 1)

    def _ask(self, pose: Pose, goal: Goal) -> None:
        self._question = pose, goal, tuple(closure for closure, _ in self._closures)
        self._pending, self._cut = True, None
