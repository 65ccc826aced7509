"""The way forward: to the goal, or out of the window by the street that a guide chooses."""

import math
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, wrap
from irl_nav.planning import blockage
from irl_nav.planning.lattice import LatticePlanner
from irl_nav.planning.markings import Markings
from irl_nav.planning.mission import Mission
from irl_nav.planning.odometer import Odometer
from irl_nav.planning.plan import Plan
from irl_nav.routing.corridor import Corridor
from irl_nav.routing.guide import MemoryGuide
from irl_nav.routing.horizon import (
    TerminalStates,
    find_terminals,
    horizon_terminals,
    unpriced_horizon,
)
from irl_nav.routing.open_ground import OpenGroundGuide
from irl_nav.routing.route_guide import FindRoute, RouteGuide
from irl_nav.safety.space import KIND
from irl_nav.settings import ModelSpec

DOUBLES_BACK_RAD, ONWARD_COS = 2.4, 0.7
ROUTE_GAIN = 1.5
"""Along a route, progress must outweigh even unseen ground, which costs more than road."""
BEGUN_LOCK, OTHER_STREET_RAD, GIVING_UP = (0.1, 0.25), (0.4, 0.8), 0.2
"""With the wheels this far toward their lock, a turn has begun. To head this far from where it led
then costs this share of the horizon."""


class Window(NamedTuple):
    """What one scan gives the planner. `space` is `free_space` over the cells of `costs`."""

    costs: Grid
    space: Array
    pose: Pose
    goal: Goal
    held: bool = False
    """Whether an obstacle is too close ahead to steer past."""
    may_reverse: bool = True


class ForwardPlanner:
    """The lattice searches toward terminal states. A route gives their cost-to-go if there is
    one. Else the learned estimate does, corrected by the memory."""

    def __init__(
        self,
        lattice: LatticePlanner,
        horizon_weights: Array,
        spec: ModelSpec,
        find_route: FindRoute | None,
    ) -> None:
        self.lattice, self.settings, self.odometer = lattice, lattice.settings, Odometer()
        self.horizon_weights, horizon_m = horizon_weights, self.settings.planning.horizon_m
        guide = OpenGroundGuide if self.settings.vehicle.is_small else MemoryGuide
        self.guide = guide(horizon_weights, spec.resolution_m, self.settings)
        self.route = RouteGuide(find_route, horizon_m) if find_route else None
        self._remembers = self.settings.routing.memory and lattice.motion.has_heading
        self._markings = Markings(spec.classes)
        self._goal: Goal | None = None

    @property
    def corridor(self) -> Corridor | None:
        return self.route.corridor if self.route else None

    def reset(self) -> None:
        """For a new mission. The memory stays."""
        self.lattice.forget()
        if self.route:
            self.route.forget_route()
        self._goal = None

    def update_guides(self, window: Window, mission: Mission) -> None:
        """Also extends the distance that the mission allows. Raises if there is no route."""
        costs, space, pose, goal = window[:4]
        if self.route:
            mission.allow(self.route.update(pose, goal, self.odometer.ego.time_s))
            self.route.look_ahead(costs, pose, self.odometer.ego.time_s)
        if self._remembers:
            if goal != self._goal:
                mission.allow(self.settings.routing.explore_m)
            seen = space[..., KIND] > 0
            self.guide.record(costs, seen, pose, self.odometer.ego.time_s)
            if not self.corridor:
                self.guide.update(pose, goal)
        self._goal = goal

    def terminals(self, window: Window) -> TerminalStates:
        costs, _, pose, goal = window[:4]
        here = self.lattice.state_at(costs, pose)
        horizon_m, corridor = self.settings.planning.horizon_m, self.corridor
        search = self.lattice.search
        if corridor and not corridor.ends_within(pose, horizon_m):
            return unpriced_horizon(search, costs, here, horizon_m)
        return find_terminals(search, costs, here, goal, horizon_m, self.lattice.course)

    def ring(self, window: Window, terminals: TerminalStates) -> tuple[Array, Array]:
        """The states at the horizon that lead on, and the cost of the way on from each."""
        costs, _, pose, goal = window[:4]
        if terminals.at_goal:
            here = self.lattice.state_at(costs, pose)
            horizon_m, course = self.settings.planning.horizon_m, self.lattice.course
            terminals = horizon_terminals(self.lattice.search, costs, here, goal, horizon_m, course)
        usable = self.lattice.unblocked(costs.values, terminals.states)
        states = terminals.states[usable]
        if corridor := self.corridor:
            section = corridor.section(pose, self.settings.planning.horizon_m)
            left_m = corridor.metres_left(self.lattice.poses_of(costs, states), section)
            prices = ROUTE_GAIN * self.guide.cell_cost * left_m / costs.resolution_m
        else:
            prices = terminals.costs(self.horizon_weights)[usable]
            if self._remembers:
                poses = self.lattice.poses_of(costs, states)
                prices = (prices + self.guide.detours(poses)).clip(0)
                prices = prices + self.guide.u_turn_costs(pose, goal, poses)
                prices = prices + self._giving_up_costs(costs, pose, poses)
        return states[np.isfinite(prices)], prices[np.isfinite(prices)]

    def _giving_up_costs(self, costs: Grid, pose: Pose, poses: Array) -> Array:
        """Two streets often lead to the goal equally well. Noise must not choose anew in a turn."""
        if (end := self.lattice.last_end) is None or self.settings.vehicle.turns_in_place:
            return np.zeros(len(poses))
        lock = abs(self.odometer.ego.curvature_per_m) * self.settings.vehicle.min_turn_radius_m
        dx, dy = (np.vstack([end * costs.resolution_m, poses[:, :2]]) - pose[:2]).T
        apart = np.abs(wrap(np.arctan2(dy[1:], dx[1:]) - math.atan2(dy[0], dx[0])))
        share = np.interp(lock, BEGUN_LOCK, (0, 1)) * np.interp(apart, OTHER_STREET_RAD, (0, 1))
        horizon_cells = self.settings.planning.horizon_m / costs.resolution_m
        return np.asarray(GIVING_UP * self.guide.cell_cost * horizon_cells * share)

    def plan(self, window: Window, terminals: TerminalStates) -> Plan | None:
        """To the goal if there is a way within the window, else out of the window. It makes no
        U-turn across a solid line, while the street goes on."""
        plan, (costs, _, pose, _) = self._best(window, terminals), window[:4]
        if plan and _doubles_back(plan) and self._is_divided(window):
            states, prices = self.ring(window, terminals)
            x, y, _ = (self.lattice.poses_of(costs, states) - pose).T
            onward = np.cos(np.arctan2(y, x) - pose.yaw) > ONWARD_COS
            return self.lattice.plan(costs, pose, states[onward], prices[onward])
        return plan

    def _is_divided(self, window: Window) -> bool:
        is_car = self.lattice.motion.has_heading and not self.settings.vehicle.turns_in_place
        space, faces_away = window.costs.with_values(window.space), False
        if self.corridor:  # a route turns round only where there is no other
            faces_away = self.corridor.faces_away(window.pose)
        return is_car and not faces_away and self._markings.divide_street(space, window.pose)

    def _best(self, window: Window, terminals: TerminalStates) -> Plan | None:
        costs, _, pose, goal = window[:4]
        if window.held:
            return None
        if terminals.at_goal:
            usable = self.lattice.unblocked(costs.values, terminals.states)
            plan = self.lattice.plan(
                costs, pose, terminals.states[usable], terminals.fixed[usable], goal
            )
            if (
                plan
                or not self._remembers
                or (self._in_line(window) and not self.guide.knows_a_way_round)
            ):
                return plan
        return self.lattice.plan(costs, pose, *self.ring(window, terminals))

    def is_better_behind(self, window: Window, terminals: TerminalStates, plan: Plan) -> bool:
        return self._leads_back(window, terminals, plan) and not self._is_divided(window)

    def _leads_back(self, window: Window, terminals: TerminalStates, plan: Plan) -> bool:
        """A forward plan that doubles back mostly does so on unseen ground, which recedes."""
        _, _, pose, goal = window[:4]
        if len(plan.path) < 3:
            return False
        if self.corridor and not terminals.at_goal:
            return self.corridor.faces_away(pose) and not self.settings.vehicle.turns_in_place
        if not terminals.at_goal:
            return self._remembers and self.guide.prefers_back(pose, plan.path[-1], goal)
        reaches = plan.speeds[-1] == 0
        if reaches and self.settings.vehicle.turns_in_place:
            return False
        return (_doubles_back(plan) or not reaches) and blockage.ahead_m(pose, goal) < 0

    def approach(self, window: Window) -> Plan | None:
        """The way on along this street, up to whatever blocks it."""
        costs, _, pose, goal = window[:4]
        if window.held:
            return None
        return blockage.approach(self.lattice, costs, pose, goal, self.guide.cell_cost)

    def _in_line(self, window: Window) -> bool:
        """Whether the goal lies ahead in this street, and faces this way: then it is blocked."""
        _, _, pose, goal = window[:4]
        aside_m = blockage.ahead_m(pose.moved(0, 0, math.pi / 2), goal)
        same_way = goal.yaw is None or math.cos(goal.yaw - pose.yaw) > 0
        ahead = blockage.ahead_m(pose, goal) > 0
        return ahead and same_way and abs(aside_m) < 2 * self.settings.vehicle.width_m


def _doubles_back(plan: Plan) -> bool:
    return len(plan.path) > 2 and bool(np.ptp(plan.path[:-2, 2]) > DOUBLES_BACK_RAD)
