"""With no route, the vehicle slows down where a turning toward the goal is to be expected.

A side street comes into view too late for a fast vehicle to take it, and the next may be a long way
round. So it is slow already where its course crosses the goal's own street.
"""

import math

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Goal, Pose
from irl_nav.planning.plan import Plan

LOOKING_MPS = 6.0
"""At this speed a side street can still be taken once it is seen."""
WITHIN_M = 12.0
"""The vehicle is that slow from this far before the crossing until as far past it."""
LEAST_TURN_RAD = 0.7


def crossing_m(pose: Pose, goal: Goal) -> float:
    """How far ahead the vehicle's course meets the goal's street: infinite if they are about
    parallel. A goal with no heading is taken to lie in a street at right angles."""
    street = pose.yaw + math.pi / 2 if goal.yaw is None else goal.yaw
    sine = math.sin(street - pose.yaw)
    if abs(sine) < math.sin(LEAST_TURN_RAD):
        return math.inf
    return ((goal.x - pose.x) * math.sin(street) - (goal.y - pose.y) * math.cos(street)) / sine


def ready_to_turn(plan: Plan, pose: Pose, goal: Goal, braking_mps2: float) -> Plan:
    """The plan, slowed for that crossing."""
    ahead_m = paths.along_from(plan.path, pose)
    room_m = (np.abs(crossing_m(pose, goal) - ahead_m) - WITHIN_M).clip(0)
    return plan.slowed(np.sqrt(LOOKING_MPS**2 + 2 * braking_mps2 * room_m))
