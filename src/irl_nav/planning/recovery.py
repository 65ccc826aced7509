"""What the vehicle does when it cannot just drive on: stop short, wait, and turn or back out."""

import math
from dataclasses import replace

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Goal, Pose, distance
from irl_nav.planning import blockage
from irl_nav.planning.forward import ForwardPlanner, Window
from irl_nav.planning.manoeuvre import Leg, Manoeuvre
from irl_nav.planning.plan import Plan, Status
from irl_nav.routing.guide import WORTH_TURNING_CELLS
from irl_nav.routing.horizon import TerminalStates
from irl_nav.settings import ModelSpec

RETRY_S = 2.0
"""A search for a manoeuvre takes as long as several scans, so it is not made at each."""
FORGET_AFTER_S = 30.0
"""Blocked for this long, the vehicle doubts its memory: a street may have opened again."""
ARRIVED_M, SET_OFF_M = 1.0, 3.0
"""The approach to a blockage ends with this much room left, and starts again with this much."""


class Recovery:
    """Where the forward planner finds no way, or the better way lies behind, the vehicle stops and
    a manoeuvre takes over."""

    def __init__(self, forward: ForwardPlanner, spec: ModelSpec) -> None:
        self._forward, self._classes, self.settings = forward, spec.classes, forward.settings
        self.lattice, self.odometer, self.guide = forward.lattice, forward.odometer, forward.guide
        self.manoeuvre = Manoeuvre(self.settings, spec.resolution_m, self.guide.cell_cost)
        self.reset()

    def reset(self) -> None:
        self.manoeuvre.legs = []
        self._blocked_at_s, self._tried_at_s = math.inf, -math.inf
        self._no_way_s = -math.inf
        self._turning = False
        """Whether to manoeuvre as soon as the vehicle stands."""
        self._stop = Pose(0, 0), 0.0
        """Where it began to brake for that, and how far from there it is to stand."""

    def instead_of(
        self, plan: Plan | None, window: Window, terminals: TerminalStates
    ) -> Plan | None:
        """What to do instead of the forward `plan`. None if that plan will do."""
        if plan is None or self._u_turn_fails(window, plan):
            self._no_way_s = self.odometer.ego.time_s
            return self._blocked(window)
        self._blocked_at_s = math.inf
        # A blockage that comes and goes in the distance is driven up to, like any other.
        is_settled = self.odometer.ego.time_s - self._no_way_s > RETRY_S
        if self._may_reverse(window) and (
            self._turning
            or (is_settled and self._forward.is_better_behind(window, terminals, plan))
        ):
            return self._turn_back(window, plan)
        return None

    def manoeuvring(self, window: Window) -> Plan | None:
        """The manoeuvre's plan, until the lattice can take over."""
        costs, space, pose, _ = window[:4]
        if not self.manoeuvre.legs:
            return None
        if self.manoeuvre.settled(pose):
            self.lattice.forget()
            if self._forward.plan(window, self._forward.terminals(window)):
                self.manoeuvre.legs = []
                return None
        plan = self.manoeuvre.plan(costs, space, self.odometer, pose)
        if plan is None:  # go on from wherever it broke off, without waiting again
            self._turning, self._stop = True, (pose, 0.0)
        return plan

    def goal_is_covered(self, window: Window) -> Plan:
        """It may only seem so, until rays have swept the place. So the vehicle drives up to it."""
        reason = f"the goal {_place(window.goal)} is inside an obstacle or off limits"
        if way := self._forward.approach(window):
            way, room_m = blockage.stopping_at(way, window.pose, self.settings.vehicle.width_m / 2)
            if room_m > ARRIVED_M:
                return replace(way, reason=reason)
        self.lattice.forget()
        return Plan(Status.UNREACHABLE, reason)

    def _u_turn_fails(self, window: Window, plan: Plan) -> bool:
        """Whether a U-turn must give way to a manoeuvre. That then starts as soon as it can."""
        costs, space, pose, _ = window[:4]
        if not self._may_reverse(window):
            return False
        trail, vehicle = self.odometer.trail, self.settings.vehicle
        if not blockage.u_turn_is_too_wide(plan, costs.with_values(space), pose, trail, vehicle):
            return False
        if not self._turning and self._may_try():
            self._turning = bool(self._search(window))
            self._stop = pose, 0.0
        return self._turning

    def _turn_back(self, window: Window, forward: Plan) -> Plan:
        """Brakes along the forward plan, if a manoeuvre can be found, and then starts it."""
        if not self._turning and self._may_try():
            self._turning = bool(self._search(window, forward))
            braking = 2 * self.settings.following.comfort_braking_mps2
            self._stop = window.pose, abs(self.odometer.ego.speed_mps) ** 2 / braking
        if not self._turning:
            return forward
        if self.odometer.ego.still and self._may_try():
            self._turning = False
            return self._begin(window, self._search(window, forward)) or forward
        ahead_m = paths.along_from(forward.path, window.pose)
        stop_m = self._stop[1] - distance(window.pose, self._stop[0])
        stopping = forward.slowed(np.where(ahead_m < max(stop_m, 0) - ARRIVED_M, np.inf, 0))
        return replace(stopping, reason="stopping to turn around")

    def _blocked(self, window: Window) -> Plan:
        """Drives up to the blockage, waits there, and then looks for a way out in reverse."""
        costs, space, pose, goal = window[:4]
        now_s, approach = self.odometer.ego.time_s, self._forward.approach(window)
        end = Pose(*approach.path[-1]) if approach else pose
        reason = f"no free way leads toward {_place(goal)}"
        reason += blockage.describe(costs, space, self._classes, end)
        turns_back = self._forward.corridor is not None and self._forward.corridor.faces_away(pose)
        if approach and not self._turning and not turns_back:
            approach, room_m = blockage.stopping_at(approach, pose, self.settings.vehicle.length_m)
            if room_m > (ARRIVED_M if self._blocked_at_s > now_s else SET_OFF_M):
                self._blocked_at_s = math.inf
                return replace(approach, reason=reason)
        self.lattice.forget()
        self._blocked_at_s = min(self._blocked_at_s, now_s)
        waited_s = now_s - self._blocked_at_s
        waited = waited_s >= self.settings.routing.patience_s
        if (waited or self._turning or turns_back) and self.odometer.ego.still and self._may_try():
            self._turning, self._tried_at_s = False, now_s
            if plan := self._way_out(window, waited):
                return plan
        if waited_s > self.settings.routing.patience_s + FORGET_AFTER_S:
            self.guide.forget()
            self._blocked_at_s = now_s
        return Plan(Status.BLOCKED, reason)

    def _way_out(self, window: Window, waited: bool) -> Plan | None:
        """A manoeuvre, unless the route must change first."""
        route = self._forward.route if waited else None
        scene = (window.costs, window.pose, self.odometer.ego.time_s)
        if route and route.close_ahead(*scene, only_if_cut=True):
            return None
        plan = self._begin(window, self._search(window)) if self._may_reverse(window) else None
        if route and not plan:
            route.close_ahead(*scene, only_if_cut=False)
        return plan

    def _may_reverse(self, window: Window) -> bool:
        allowed = self.settings.planning.reverse and self.lattice.motion.has_heading
        return allowed and window.may_reverse

    def _may_try(self) -> bool:
        return self.odometer.ego.time_s - self._tried_at_s >= RETRY_S

    def _search(self, window: Window, forward: Plan | None = None) -> list[Leg]:
        """A manoeuvre to the goal, or out of the window. It must do better than `forward`."""
        costs, space, pose, goal = window[:4]
        self._tried_at_s, terminals = self.odometer.ego.time_s, self._forward.terminals(window)
        table = np.full((*costs.values.shape[:2], self.lattice.search.headings), np.inf)
        scene = costs, space, self.odometer, pose
        legs = self.manoeuvre.search(*scene, table, goal) if terminals.at_goal else []
        if legs or (forward and terminals.at_goal):
            return legs
        states, prices = self._forward.ring(window, terminals)
        if forward and len(states):
            taken = blockage.nearest(self.lattice.poses_of(costs, states), Pose(*forward.path[-1]))
            better = prices < prices[taken] - WORTH_TURNING_CELLS * self.guide.cell_cost
            states, prices = states[better], prices[better]
        table.reshape(-1)[states] = prices
        return self.manoeuvre.search(*scene, table, None)

    def _begin(self, window: Window, legs: list[Leg]) -> Plan | None:
        self.manoeuvre.begin(legs, self.odometer)
        if legs:
            self._blocked_at_s = math.inf
            self.lattice.forget()
        return self.manoeuvring(window)


def _place(goal: Goal) -> str:
    return f"({goal.x:.1f}, {goal.y:.1f})"
