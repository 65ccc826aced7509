"""With no route, the vehicle gets ready where a turning toward the goal is to be expected.

A side street comes into view too late for a fast vehicle to take it, and the next may be a long way
round. So it is slow already where its course crosses the goal's own street. Nor does its inertia
reach there: the price of a swerve grows as the turning nears, and could outweigh it until too late.
"""

import math

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Goal, Pose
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


def room_before_turning_m(pose: Pose, goal: Goal, ahead_m: Array | float = 0.0) -> Array:
    """From the places `ahead_m` along the course, how far it is to where a turning is expected."""
    return np.maximum(np.abs(crossing_m(pose, goal) - np.asarray(ahead_m)) - WITHIN_M, 0)


def ready_to_turn(plan: Plan, pose: Pose, goal: Goal, braking_mps2: float) -> Plan:
    """The plan, slowed for that crossing."""
    room_m = room_before_turning_m(pose, goal, paths.along_from(plan.path, pose))
    return plan.slowed(np.sqrt(LOOKING_MPS**2 + 2 * braking_mps2 * room_m))
