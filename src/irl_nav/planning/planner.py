"""From a cost window and a pose to a plan toward the mission's next goal."""

from collections.abc import Sequence

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, distance
from irl_nav.planning.forward import ForwardPlanner, Window
from irl_nav.planning.lattice import LatticePlanner
from irl_nav.planning.mission import Mission
from irl_nav.planning.plan import Plan, Status, is_free
from irl_nav.planning.recovery import Recovery
from irl_nav.routing.corridor import Corridor
from irl_nav.routing.route_guide import FindRoute
from irl_nav.safety.space import KIND, Space
from irl_nav.search.astar import Search
from irl_nav.search.motion import MotionModel
from irl_nav.search.policy import ReadOut
from irl_nav.settings import ModelSpec, Settings

HELD_WITHIN_M = 0.5
KEPT_S, KEPT_CELLS = 0.25, 3.0
"""A path that is still free is kept for this long, and this far, before the next search."""


class Planner:
    """Drives forward while it can, and leaves the rest to `Recovery`."""

    def __init__(
        self,
        motion: MotionModel,
        horizon_weights: Array,
        read_out: ReadOut,
        spec: ModelSpec,
        settings: Settings,
        find_route: FindRoute | None = None,
    ) -> None:
        self.motion, self.horizon_weights, self.settings = motion, horizon_weights, settings
        self.lattice = LatticePlanner(motion, read_out, settings)
        self.forward = ForwardPlanner(self.lattice, horizon_weights, spec, find_route)
        self.odometer = self.forward.odometer
        self.recovery = Recovery(self.forward, spec)
        self.mission = Mission(settings)
        self._held: tuple[Pose, tuple[float, float]] | None = None
        self._last: Plan | None = None
        self._searched: tuple[EgoState, Goal, Corridor | None] | None = None
        """When the last plan was made, and for what."""

    @property
    def search(self) -> Search:
        return self.lattice.search

    def metres_left(self, pose: Pose) -> float:
        """Along the route if there is one, and in straight lines from goal to goal."""
        places = np.array([place[:2] for place in (pose, *self.mission.goals)])
        legs_m = np.diff(paths.arc_length(places))
        if corridor := self.forward.corridor:
            legs_m[:1] = np.maximum(legs_m[:1], corridor.left_m)
        return float(legs_m.sum())

    def set_goals(self, goals: Sequence[Goal]) -> None:
        """Goals that are sent again change nothing, so a script may repeat them."""
        if not self.mission.is_repeated_by(mission := Mission(self.settings, goals)):
            self.start(mission)

    def start(self, mission: Mission) -> None:
        self.mission, self._last = mission, None
        self.forward.reset()
        self.recovery.reset()

    def held_by(self, place: tuple[float, float]) -> None:
        """The safety filter lets the vehicle go no farther, for an obstacle at this place. The
        lattice cannot tell: it starts from a cell's centre and the nearest heading."""
        if self.odometer.ego.still:
            self._held = self.odometer.ego.pose, place

    def plan(self, costs: Grid, space: Array, ego: EgoState, may_reverse: bool = True) -> Plan:
        """`space` is `free_space` over the same cells."""
        if ego.jumps != self.odometer.ego.jumps:
            self.lattice.forget()
            self.recovery.reset()
            self._last = None
        self.odometer.update(ego)
        self.lattice.track(ego.pose, costs.resolution_m)
        held = self._is_held(costs.with_values(space), ego.pose)
        while not (outcome := self.mission.advance(ego.pose)):
            window = Window(costs, space, ego.pose, self.mission.goals[0], held, may_reverse)
            if plan := self._plan_to_goal(window):
                self._last = plan
                return plan
            self.mission.pass_waypoint()
        return self._rolling_out(outcome, ego) or outcome

    def _rolling_out(self, outcome: Plan, ego: EgoState) -> Plan | None:
        """Within the goal's tolerance the last plan holds, until the vehicle has come to rest."""
        last = self._last if outcome.status is Status.ARRIVED and self.motion.has_heading else None
        stops = last is not None and len(last.path) > 1 and last.speeds[-1] == 0
        goes_on = last and stops and paths.along_from(last.path, ego.pose)[-1] > 0
        self._last = last if goes_on and not ego.still else None
        return self._last

    def _is_held(self, space: Grid, pose: Pose) -> bool:
        """Until the vehicle has moved, or the obstacle has gone."""
        if self._held:
            there, place = self._held
            cell = space.nearest_cells(np.array([place]))
            is_there = space.values[(*cell, KIND)][0] == Space.OBSTACLE
            if not is_there or distance(pose, there) > HELD_WITHIN_M:
                self._held = None
        return self._held is not None

    def _still_holds(self, plan: Plan, window: Window) -> bool:
        """Only while the vehicle just drives on. The trajectory stage sees every scan."""
        costs, ego = window.costs, self.odometer.ego
        goes_on = len(plan.path) > 2 and not (plan.reason or plan.manoeuvring)
        if not (self._searched and goes_on and self.motion.has_heading) or ego.still:
            return False
        then, goal, corridor = self._searched
        return (
            (goal, corridor) == (window.goal, self.forward.corridor)
            and ego.time_s - then.time_s < KEPT_S - 1e-6  # or rounding would decide, at 8 Hz
            and distance(ego.pose, then.pose) < KEPT_CELLS * costs.resolution_m
            and is_free(plan, costs, ego.pose)
            and bool(costs.values.min() > 0)  # the search refuses any other, and names it
        )

    def _plan_to_goal(self, window: Window) -> Plan | None:
        """None if the goal is only a waypoint, and an obstacle keeps the vehicle from it."""
        costs, pose, is_waypoint = window.costs, window.pose, len(self.mission.goals) > 1
        try:
            self.forward.update_guides(window, self.mission)
        except IrlNavError as error:
            return self.mission.give_up(str(error))
        if self._last and self._still_holds(self._last, window):
            return self._last
        self._searched = self.odometer.ego, window.goal, self.forward.corridor
        if route := self.forward.route:
            if route.waiting:
                return Plan(Status.WAITING, "for a route from the router")
            window = window._replace(costs=route.confine(costs, pose, self.forward.guide.cell_cost))
        if plan := self.recovery.manoeuvring(window):
            return plan
        terminals = self.forward.terminals(window)
        if terminals.at_goal and not self.lattice.unblocked(costs.values, terminals.states).any():
            return None if is_waypoint else self.recovery.goal_is_covered(window)
        plan = self.forward.plan(window, terminals)
        if other := self.recovery.instead_of(plan, window, terminals):
            return other
        assert plan is not None
        if corridor := self.forward.corridor:
            braking_mps2 = self.settings.following.comfort_braking_mps2
            plan = plan.slowed(corridor.limits_mps(paths.along_from(plan.path, pose), braking_mps2))
        if is_waypoint:  # it is passed, and not stopped at
            plan.speeds[-1] = plan.speeds[-2:][0]
        return plan
