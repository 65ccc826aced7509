"""From a cost window and a pose to a plan: go on, stop short of a blockage, or turn back."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, distance
from irl_nav.planning import blockage
from irl_nav.planning.guide import WORTH_TURNING_CELLS, MemoryGuide
from irl_nav.planning.horizon import TerminalStates, find_terminals, horizon_terminals
from irl_nav.planning.lattice import LatticePlanner
from irl_nav.planning.manoeuvre import Leg, Manoeuvre
from irl_nav.planning.mission import Mission
from irl_nav.planning.motion import MotionModel
from irl_nav.planning.plan import Plan, Status
from irl_nav.planning.policy import ReadOut
from irl_nav.planning.route_guide import FindRoute, RouteGuide
from irl_nav.planning.search import Search
from irl_nav.planning.space import KIND
from irl_nav.planning.turning import ready_to_turn
from irl_nav.routing.corridor import Corridor
from irl_nav.settings import ModelSpec, Settings

DOUBLES_BACK_RAD = 2.4
RETRY_S = 2.0
"""A search for a manoeuvre takes as long as several scans, so it is not made at each."""
FORGET_AFTER_S = 30.0
"""Blocked for this long, the vehicle doubts its memory: a street may have opened again."""
SURE_WITHIN_M = 10.0
ROUTE_GAIN = 1.5
"""Along a route, progress must outweigh even unseen ground, which costs more than road."""
ARRIVED_M, SET_OFF_M = 1.0, 3.0
"""The approach to a blockage ends with this much room left, and starts again with this much."""


class _Window(NamedTuple):
    """What one scan gives the planner."""

    costs: Grid
    space: Array | None
    pose: Pose
    goal: Goal


class Planner:
    """The lattice drives forward, toward terminal states whose cost-to-go a guide gives. Where it
    finds no way, or the better way lies behind, the vehicle stops and a manoeuvre takes over.

    The paper's grid agent has the lattice alone.
    """

    def __init__(
        self,
        motion: MotionModel,
        horizon_weights: Array,
        prior: Array,
        spec: ModelSpec,
        settings: Settings,
        find_route: FindRoute | None = None,
        read_out: ReadOut | None = None,
    ) -> None:
        self.motion, self.settings, self._classes = motion, settings, spec.classes
        self.horizon_weights = horizon_weights
        self.lattice = LatticePlanner(
            motion, read_out or ReadOut(prior, spec.temperature), settings
        )
        self.guide = MemoryGuide(horizon_weights, spec.resolution_m, settings)
        self.route = RouteGuide(find_route, settings.planning.horizon_m) if find_route else None
        self.manoeuvre = Manoeuvre(settings, spec.resolution_m, self.guide.cell_cost)
        self.odometer = self.lattice.odometer
        self._remembers = settings.routing.memory and motion.has_heading
        self.start(Mission(settings))

    @property
    def search(self) -> Search:
        return self.lattice.search

    @property
    def _corridor(self) -> Corridor | None:
        return self.route.corridor if self.route else None

    def metres_left(self, pose: Pose) -> float:
        """Along the route if there is one, and in straight lines from goal to goal."""
        places = np.array([place[:2] for place in (pose, *self.mission.goals)])
        legs_m = np.diff(paths.arc_length(places))
        if self._corridor:
            legs_m[:1] = np.maximum(legs_m[:1], self._corridor.left_m)
        return float(legs_m.sum())

    def set_goals(self, goals: Sequence[Goal]) -> None:
        self.start(Mission(self.settings, goals))

    def start(self, mission: Mission) -> None:
        self.mission, self.manoeuvre.legs = mission, []
        self.lattice.forget()
        if self.route:
            self.route.forget_route()
        self._goal: Goal | None = None
        self._blocked_at_s, self._tried_at_s = math.inf, -math.inf
        self._turning = False
        """Whether to manoeuvre as soon as the vehicle stands."""
        self._stop = Pose(0, 0), 0.0
        """Where it began to brake for that, and how far from there it is to stand."""

    def plan(
        self, costs: Grid, pose: Pose, space: Array | None = None, stamp_s: float | None = None
    ) -> Plan:
        """`space` is `free_space` over the same cells. Without it the vehicle never reverses."""
        self.odometer.update(pose, stamp_s)
        self.lattice.track(pose, costs.resolution_m)
        if outcome := self.mission.advance(pose):
            return outcome
        window = _Window(costs, space, pose, self.mission.goals[0])
        try:
            self._consult_guides(window)
        except IrlNavError as error:
            return self.mission.give_up(str(error))
        if self.route and self.route.waiting:
            return Plan(Status.WAITING, "for a route from the router")
        if self.route:
            window = window._replace(costs=self.route.confine(costs, pose, self.guide.cell_cost))
        if plan := self._manoeuvring(window):
            return plan
        terminals = self._terminals(window)
        if terminals.at_goal and not self.lattice.unblocked(costs.values, terminals.states).any():
            return self._goal_is_covered(window)
        plan = self._forward(window, terminals)
        if plan is None or self._u_turn_fails(window, plan):
            return self._blocked(window)
        self._blocked_at_s = math.inf
        if self._may_reverse(window) and (
            self._turning or self._better_behind(window, terminals, plan)
        ):
            return self._turn_back(window, plan)
        if terminals.at_goal or self._corridor:
            return plan
        return ready_to_turn(plan, pose, window.goal, self.settings.following.comfort_braking_mps2)

    def _consult_guides(self, window: _Window) -> None:
        costs, space, pose, goal = window
        if self.route:
            self.mission.allow(self.route.update(pose, goal, self.odometer.time_s))
            self.route.look_ahead(costs, pose, self.odometer.time_s)
        if self._remembers:
            if goal != self._goal:
                self.mission.allow(self.settings.routing.explore_m)
            seen = np.ones(costs.values.shape[:2], bool) if space is None else space[..., KIND] > 0
            self.guide.record(costs, seen, pose, self.odometer.time_s)
            if not self._corridor:
                self.guide.update(pose, goal)
        self._goal = goal

    def _terminals(self, window: _Window) -> TerminalStates:
        costs, _, pose, goal = window
        here = self.lattice.state_at(costs, pose)
        horizon_m, corridor = self.settings.planning.horizon_m, self._corridor
        route_goes_round = corridor and not corridor.ends_within(pose, horizon_m)
        return (horizon_terminals if route_goes_round else find_terminals)(
            self.search, costs, here, goal, horizon_m, self.lattice.course
        )

    def _ring(self, window: _Window, terminals: TerminalStates) -> tuple[Array, Array]:
        """The states at the horizon that lead on, and the cost of the way on from each."""
        costs, _, pose, goal = window
        if terminals.at_goal:
            here = self.lattice.state_at(costs, pose)
            horizon_m, course = self.settings.planning.horizon_m, self.lattice.course
            terminals = horizon_terminals(self.search, costs, here, goal, horizon_m, course)
        usable = self.lattice.unblocked(costs.values, terminals.states)
        states, prices = terminals.states[usable], terminals.costs(self.horizon_weights)[usable]
        if corridor := self._corridor:
            section = corridor.section(pose, self.settings.planning.horizon_m)
            left_m = corridor.metres_left(self.lattice.poses_of(costs, states), section)
            prices = ROUTE_GAIN * self.guide.cell_cost * left_m / costs.resolution_m
        elif self._remembers:
            prices = (prices + self.guide.detours(self.lattice.poses_of(costs, states))).clip(0)
        return states[np.isfinite(prices)], prices[np.isfinite(prices)]

    def _forward(self, window: _Window, terminals: TerminalStates) -> Plan | None:
        """To the goal if there is a way within the window, else out of the window."""
        costs, _, pose, goal = window
        if self._at_bumper(window):
            return None
        if terminals.at_goal:
            usable = self.lattice.unblocked(costs.values, terminals.states)
            plan = self.lattice.plan(
                costs, pose, terminals.states[usable], terminals.fixed[usable], goal
            )
            if plan or not self._remembers or self._in_line(window):
                return plan
        return self.lattice.plan(costs, pose, *self._ring(window, terminals))

    def _in_line(self, window: _Window) -> bool:
        """Whether the goal lies ahead in this street, and faces this way: then it is blocked."""
        _, _, pose, goal = window
        aside_m = blockage.ahead_m(pose.moved(0, 0, math.pi / 2), goal)
        same_way = goal.yaw is None or math.cos(goal.yaw - pose.yaw) > 0
        ahead = blockage.ahead_m(pose, goal) > 0
        return ahead and same_way and abs(aside_m) < 2 * self.settings.vehicle.width_m

    def _better_behind(self, window: _Window, terminals: TerminalStates, plan: Plan) -> bool:
        """A forward plan that doubles back mostly does so on unseen ground, which recedes."""
        _, _, pose, goal = window
        if len(plan.path) < 3:
            return False
        if self._corridor and not terminals.at_goal:
            return self._corridor.faces_away(pose) and not self.settings.vehicle.turns_in_place
        if not terminals.at_goal:
            return self._remembers and self.guide.prefers_back(pose, plan.path[-1], goal)
        reaches = plan.speeds[-1] == 0
        if reaches and self.settings.vehicle.turns_in_place:
            return False
        doubles_back = np.ptp(plan.path[:-2, 2]) > DOUBLES_BACK_RAD
        return (doubles_back or not reaches) and blockage.ahead_m(pose, goal) < 0

    def _u_turn_fails(self, window: _Window, plan: Plan) -> bool:
        """Whether a U-turn must give way to a manoeuvre. That then starts as soon as it can."""
        costs, space, pose, _ = window
        if space is None or not self._may_reverse(window):
            return False
        trail, vehicle = self.odometer.trail, self.settings.vehicle
        if not blockage.u_turn_is_too_wide(plan, costs.with_values(space), pose, trail, vehicle):
            return False
        if not self._turning and self._may_try():
            self._turning = bool(self._search(window))
            self._stop = pose, 0.0
        return self._turning

    def _turn_back(self, window: _Window, forward: Plan) -> Plan:
        """Brakes along the forward plan, if a manoeuvre can be found, and then starts it."""
        if not self._turning and self._may_try():
            self._turning = bool(self._search(window, forward))
            braking = 2 * self.settings.following.comfort_braking_mps2
            self._stop = window.pose, self.odometer.speed_mps**2 / braking
        if not self._turning:
            return forward
        if self.odometer.still and self._may_try():
            self._turning = False
            return self._begin(window, self._search(window, forward)) or forward
        ahead_m = paths.along_from(forward.path, window.pose)
        stop_m = self._stop[1] - distance(window.pose, self._stop[0])
        stopping = forward.slowed(np.where(ahead_m < max(stop_m, 0) - ARRIVED_M, np.inf, 0))
        return replace(stopping, reason="stopping to turn around")

    def _goal_is_covered(self, window: _Window) -> Plan:
        """From afar it may only seem so, as under a tree's crown beyond a crest."""
        reason = f"the goal {_place(window.goal)} is inside an obstacle or off limits"
        if distance(window.pose, window.goal) > SURE_WITHIN_M and (way := self._approach(window)):
            way, room_m = blockage.stopping_at(way, window.pose, self.settings.vehicle.length_m)
            if room_m > ARRIVED_M:
                return replace(way, reason=reason)
        self.lattice.forget()
        return Plan(Status.UNREACHABLE, reason)

    def _blocked(self, window: _Window) -> Plan:
        """Drives up to the blockage, waits there, and then looks for a way out in reverse."""
        costs, space, pose, goal = window
        now_s, approach = self.odometer.time_s, self._approach(window)
        end = Pose(*approach.path[-1]) if approach else pose
        reason = f"no free way leads toward {_place(goal)}"
        reason += blockage.describe(costs, space, self._classes, end)
        turns_back = self._corridor is not None and self._corridor.faces_away(pose)
        if approach and not self._turning and not turns_back:
            approach, room_m = blockage.stopping_at(approach, pose, self.settings.vehicle.length_m)
            if room_m > (ARRIVED_M if self._blocked_at_s > now_s else SET_OFF_M):
                self._blocked_at_s = math.inf
                return replace(approach, reason=reason)
        self.lattice.forget()
        self._blocked_at_s = min(self._blocked_at_s, now_s)
        waited_s = now_s - self._blocked_at_s
        waited = waited_s >= self.settings.routing.patience_s
        if (waited or self._turning or turns_back) and self.odometer.still and self._may_try():
            self._turning, self._tried_at_s = False, now_s
            if plan := self._way_out(window, waited):
                return plan
        if waited_s > self.settings.routing.patience_s + FORGET_AFTER_S:
            self.guide.forget()
            self._blocked_at_s = now_s
        return Plan(Status.BLOCKED, reason)

    def _way_out(self, window: _Window, waited: bool) -> Plan | None:
        """A manoeuvre, unless the route must change first."""
        route = self.route if waited else None
        scene = (window.costs, window.pose, self.odometer.time_s)
        if route and route.close_ahead(*scene, only_if_cut=True):
            return None
        plan = self._begin(window, self._search(window)) if self._may_reverse(window) else None
        if route and not plan:
            route.close_ahead(*scene, only_if_cut=False)
        return plan

    def _approach(self, window: _Window) -> Plan | None:
        costs, _, pose, goal = window
        if self._at_bumper(window):
            return None
        return blockage.approach(self.lattice, costs, pose, goal, self.guide.cell_cost)

    def _at_bumper(self, window: _Window) -> bool:
        costs, space, pose, _ = window
        return self.motion.has_heading and blockage.at_bumper(
            costs, space, pose, self.settings.vehicle
        )

    def _manoeuvring(self, window: _Window) -> Plan | None:
        """The manoeuvre's plan, until the lattice can take over."""
        costs, space, pose, _ = window
        if not self.manoeuvre.legs or space is None:
            return None
        if self.manoeuvre.settled(pose):
            self.lattice.forget()
            if self._forward(window, self._terminals(window)):
                self.manoeuvre.legs = []
                return None
        plan = self.manoeuvre.plan(costs, space[..., KIND], self.odometer, pose)
        if plan is None:  # go on from wherever it broke off, without waiting again
            self._turning, self._stop = True, (pose, 0.0)
        return plan

    def _may_reverse(self, window: _Window) -> bool:
        allowed = self.settings.planning.reverse and self.motion.has_heading
        return allowed and window.space is not None

    def _may_try(self) -> bool:
        return self.odometer.time_s - self._tried_at_s >= RETRY_S

    def _search(self, window: _Window, forward: Plan | None = None) -> list[Leg]:
        """A manoeuvre to the goal, or out of the window. It must do better than `forward`."""
        costs, space, pose, goal = window
        assert space is not None
        self._tried_at_s, terminals = self.odometer.time_s, self._terminals(window)
        table = np.full((*costs.values.shape[:2], self.search.headings), np.inf)
        scene = costs, space[..., KIND], self.odometer, pose
        legs = self.manoeuvre.search(*scene, table, goal) if terminals.at_goal else []
        if legs or (forward and terminals.at_goal):
            return legs
        states, prices = self._ring(window, terminals)
        if forward and len(states):
            taken = blockage.nearest(self.lattice.poses_of(costs, states), Pose(*forward.path[-1]))
            better = prices < prices[taken] - WORTH_TURNING_CELLS * self.guide.cell_cost
            states, prices = states[better], prices[better]
        table.reshape(-1)[states] = prices
        return self.manoeuvre.search(*scene, table, None)

    def _begin(self, window: _Window, legs: list[Leg]) -> Plan | None:
        self.manoeuvre.begin(legs, self.odometer)
        if legs:
            self._blocked_at_s = math.inf
            self.lattice.forget()
        return self._manoeuvring(window)


def _place(goal: Goal) -> str:
    return f"({goal.x:.1f}, {goal.y:.1f})"
