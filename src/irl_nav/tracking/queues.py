"""Tells a vehicle that waits from one that is parked: it has a reason to stand."""

import math
from collections.abc import Sequence

from irl_nav.geometry.pose import Pose
from irl_nav.perception.signals import Signal
from irl_nav.tracking.objects import OUTLINE_M, TrackedObject

QUEUE_M = 60.0
"""A queue reaches this far back from its line."""
FANS_OUT = 0.03
"""Beside a line's own width, for a street that is not quite straight."""
NEXT_M, SAME_LANE_M = 11.0, 1.5
"""From the middle of one vehicle in a queue to that of the next."""
CROSSING_M, CROSSING_COS = 22.0, 0.7
ON_FOOT_M = 8.0, 2.5
"""A person who walks this far ahead of a vehicle, and to its side, holds it up."""


def waiting(
    standing: Sequence[TrackedObject],
    traffic: Sequence[TrackedObject],
    signals: Sequence[Signal],
    pose: Pose,
) -> set[int]:
    """The ids of those `standing` that are held by a line, by `traffic` that crosses or creeps in
    front of them, or by another that waits. Only a line shows which way one faces, so the others
    count for those ahead in the vehicle's own street."""
    held = {each.id for each in standing if any(_is_behind(each, line) for line in signals)}
    in_street = [(_facing(each, pose), each) for each in standing]
    ahead = [(pose.offset_of(*at[:2])[0], at, each) for at, each in in_street if at]
    waits = [each for each in standing if each.id in held]
    for ahead_m, at, each in sorted(ahead, key=lambda entry: -entry[0]):
        if ahead_m > 0 and any(_holds_up(at, other) for other in (*traffic, *waits)):
            held.add(each.id)
            waits.append(each)
    return held


def _is_behind(vehicle: TrackedObject, signal: Signal) -> bool:
    if signal.state == "green":
        return False
    beyond_m, aside_m = signal.locate(vehicle.x, vehicle.y)
    reach_m = QUEUE_M if signal.state in ("red", "yellow") else NEXT_M
    return bool(-reach_m < beyond_m < 1 and aside_m < -FANS_OUT * beyond_m - OUTLINE_M / 2)


def _facing(vehicle: TrackedObject, pose: Pose) -> Pose | None:
    """Its pose, if it could be going the same way. Any side of a box may be the front."""
    turn = math.remainder(vehicle.yaw - pose.yaw, math.pi / 2)
    turn *= max(vehicle.length_m, vehicle.width_m) > OUTLINE_M
    ahead_m, left_m = pose.offset_of(vehicle.x, vehicle.y)
    is_in_lane = abs(left_m - ahead_m * math.tan(turn / 2)) < SAME_LANE_M
    return Pose(vehicle.x, vehicle.y, pose.yaw + turn) if is_in_lane else None


def _holds_up(at: Pose, other: TrackedObject) -> bool:
    ahead_m, left_m = at.offset_of(other.x, other.y)
    onward_mps = other.vx_mps * math.cos(at.yaw) + other.vy_mps * math.sin(at.yaw)
    crosses = abs(onward_mps) < CROSSING_COS * other.speed_mps
    if other.is_person and crosses:
        return 0 < ahead_m < ON_FOOT_M[0] and abs(left_m) < ON_FOOT_M[1]
    if crosses:
        return 0 < ahead_m < CROSSING_M and abs(left_m) < CROSSING_M
    return (
        onward_mps >= 0
        and not other.is_person
        and 1 < ahead_m < NEXT_M
        and abs(left_m) < SAME_LANE_M
    )
