"""The list of goals, and when each is reached or given up."""

import math
from collections.abc import Sequence

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Goal, Pose, distance, wrap
from irl_nav.limits import MAX_COORDINATE_M
from irl_nav.planning.plan import Plan, Status
from irl_nav.settings import Settings

FINAL_HEADING_RAD, CAR_HEADING_RAD = 0.25, math.pi / 3
"""How far from the goal's heading a robot that turns in place may end, and how far a car."""
SAME_GOAL_M, SAME_GOAL_RAD = 0.25, 0.1


class Mission:
    def __init__(self, settings: Settings, goals: Sequence[Goal] = ()) -> None:
        for goal in goals:
            if not all(abs(number or 0) < MAX_COORDINATE_M for number in goal):
                raise IrlNavError(f"the goal {tuple(goal)} is not a finite place.")
        self._settings = settings.planning
        self._spins = settings.vehicle.turns_in_place
        self.goals = [g if self._settings.use_goal_heading else Goal(g.x, g.y) for g in goals]
        """The goals that are left, the current one first."""
        self.passed: list[Pose | Goal] = []
        """The last two waypoints. The start counts as one."""
        self._asked = list(self.goals)
        self._outcome = None if goals else Plan(Status.NO_GOAL, "waiting for a goal")
        self._allowance_m = math.nan
        self._last_pose: Pose | None = None

    def is_repeated_by(self, other: "Mission") -> bool:
        """Whether it is under way, and `other` has the same goals, or just those that are left."""
        return not self._outcome and any(
            len(goals) == len(other.goals) and all(map(_is_same, goals, other.goals))
            for goals in (self._asked, self.goals)
        )

    def allow(self, more_m: float) -> None:
        """Lets the drive to the current goal be this much longer."""
        self._allowance_m += more_m

    def give_up(self, reason: str) -> Plan:
        self._outcome = Plan(Status.UNREACHABLE, reason)
        self.goals.clear()
        return self._outcome

    def pass_waypoint(self) -> None:
        """Goes on to the next goal. There must be one."""
        self.passed = [*self.passed[-1:], self.goals.pop(0)]
        self._last_pose = None

    def advance(self, pose: Pose) -> Plan | None:
        """Notes the vehicle's progress. Returns a plan to stop once no goal is left."""
        if self._outcome:
            return self._outcome
        limits, self.passed = self._settings, self.passed or [pose]
        while len(self.goals) > 1 and distance(pose, self.goals[0]) < limits.waypoint_radius_m:
            self.pass_waypoint()
        goal = self.goals[0]
        if self._last_pose is None:
            self._allowance_m = limits.max_detour * distance(pose, goal) + 2 * limits.horizon_m
            self._last_pose = pose
        elif distance(pose, self._last_pose) > 1:  # not scan by scan, or pose noise would count
            self._allowance_m -= distance(pose, self._last_pose)
            self._last_pose = pose
        most_rad = FINAL_HEADING_RAD if self._spins else CAR_HEADING_RAD
        facing = goal.yaw is None or limits.motion != "vehicle"
        facing = facing or abs(wrap(pose.yaw - (goal.yaw or 0))) < most_rad
        where = f"({goal.x:.1f}, {goal.y:.1f})"
        if distance(pose, goal) <= limits.goal_tolerance_m and facing:
            self._outcome = Plan(Status.ARRIVED, f"reached the goal {where}")
        elif self._allowance_m < 0:
            self._outcome = Plan(
                Status.UNREACHABLE, f"gave up on the goal {where}: the detour is too long"
            )
        if self._outcome:
            self.goals.clear()
        return self._outcome


def _is_same(one: Goal, other: Goal) -> bool:
    if one.yaw is None or other.yaw is None:
        turned = one.yaw != other.yaw
    else:
        turned = abs(wrap(one.yaw - other.yaw)) > SAME_GOAL_RAD
    return not turned and distance(one, other) <= SAME_GOAL_M
