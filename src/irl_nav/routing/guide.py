"""Which street: what it costs to go on from each pose at the edge of the planning window."""

import math
from collections import deque
from functools import partial

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Goal, Pose, apply, distance, invert
from irl_nav.routing.horizon import cost_of_a_cell, measure_way
from irl_nav.routing.memory import TRAIL_CELLS, Memory
from irl_nav.settings import Settings

RECORD_EVERY_CELLS = 4
SOLVE_EVERY_CELLS = 12
RECORD_EVERY_S = 1.0
NOISE_CELLS = 10.0
"""The coarse grid errs by about this much. A smaller detour is no detour."""
WORTH_TURNING_CELLS = 40.0
TRAIL_POSES = 400
FRESH_POSES = 6
"""The newest poses of the trail are of the street that the vehicle is still in."""
STREET_POSES = 10
"""The pose this far back in the trail gives the street's direction, even during a U-turn."""
FAR_GOAL_M, WIDEST_STREET_M = 80.0, 35.0
LEADS_BACK_M = (3.0, 10.0)
"""From this far behind the vehicle a pose begins to count as a U-turn, and counts in full."""
TURNED_AROUND_RAD = 2.6


class MemoryGuide:
    """Prices the window's edge by the learned estimate, corrected by the memory."""

    def __init__(self, weights: Array, resolution_m: float, settings: Settings) -> None:
        self._weights, self._resolution_m = weights, resolution_m
        self._horizon_m = settings.planning.horizon_m
        self.cell_cost = cost_of_a_cell(weights)
        self._turn_cost = self.cell_cost * settings.turn_around_m / resolution_m
        self.memory = Memory(resolution_m, self.cell_cost, self._turn_cost)
        self._recorded: tuple[Pose, float] | None = None
        self._solved: tuple[Pose, Goal] | None = None
        self._trail: deque[Pose] = deque(maxlen=TRAIL_POSES)
        self._trail_goal: Goal | None = None

    def forget(self) -> None:
        self.memory.forget()
        self._recorded = self._solved = None

    def record(self, costs: Grid, seen: Array, pose: Pose, time_s: float) -> None:
        if self._recorded:
            there, then_s = self._recorded
            if time_s - then_s >= RECORD_EVERY_S:
                self._solved = None
            elif distance(pose, there) < RECORD_EVERY_CELLS * self._resolution_m:
                return
        self.memory.record(costs, seen, pose)
        self._recorded = pose, time_s

    def update(self, pose: Pose, goal: Goal) -> None:
        if goal != self._trail_goal:
            self._trail_goal = goal
            self._trail.clear()
        if not self._trail or distance(pose, self._trail[-1]) > TRAIL_CELLS * self.memory.cell_m:
            self._trail.append(pose)
        if self._solved and self._solved[1] == goal:
            moved_m = distance(pose, self._solved[0])
            if moved_m < SOLVE_EVERY_CELLS * self._resolution_m:
                return
        self._solve(pose, goal)
        self._solved = pose, goal

    def _solve(self, pose: Pose, goal: Goal) -> None:
        trail = list(self._trail)[:-FRESH_POSES]
        self.memory.solve(pose, goal, partial(self.estimate, goal), trail)

    @property
    def knows_a_way_round(self) -> bool:
        """What blocks a street has none."""
        return False

    def estimate(self, goal: Goal, xy: Array, headings: Array) -> Array:
        return measure_way((goal[:2] - xy) / self._resolution_m, headings, goal.yaw) @ self._weights

    def detours(self, poses: Array) -> Array:
        """What to add to the estimate at each of the poses [n, 3]."""
        detours = self.memory.detours(poses[:, :2], poses[:, 2])
        noise = NOISE_CELLS * self.cell_cost
        return detours - detours.clip(-noise, noise)

    def u_turn_costs(self, pose: Pose, goal: Goal, poses: Array) -> Array:
        """What to add at each of the poses [n, 3] that lead back along the street just driven.

        The far side of a wide street is unseen, and so seems to lead anywhere. But the vehicle has
        just come that way, and found no street toward the goal. To a near goal it may well turn.
        """
        if len(self._trail) < STREET_POSES or distance(pose, goal) < FAR_GOAL_M:
            return np.zeros(len(poses))
        came_from = self._trail[-STREET_POSES]
        if math.cos(pose.yaw - came_from.yaw) < math.cos(TURNED_AROUND_RAD):
            return np.zeros(len(poses))
        places = np.vstack([pose[:2], poses[:, :2]])
        on_street = apply(invert(came_from.matrix()), places)
        behind_m, aside_m = on_street[0, 0] - on_street[1:, 0], on_street[1:, 1]
        share = np.interp(behind_m, LEADS_BACK_M, (0, 1)) * (np.abs(aside_m) < WIDEST_STREET_M)
        return np.asarray(self._turn_cost * share)

    def prefers_back(self, pose: Pose, terminal_pose: Array, goal: Goal) -> bool:
        """Whether the way on from this pose is known to be so bad that turning around is better."""
        detour, margin = self.detours(terminal_pose[None])[0], WORTH_TURNING_CELLS * self.cell_cost
        if detour < margin:
            return False
        onward = self.estimate(goal, terminal_pose[None, :2], terminal_pose[2:])[0] + detour
        onward += self.cell_cost * self._horizon_m / self._resolution_m
        back = self.memory.cost_to_go(pose.moved(0, 0, math.pi))
        return bool(back + self._turn_cost < onward)
