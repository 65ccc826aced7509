"""Tells a vehicle that waits from one that is parked: it has a reason to stand."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry.ego import WALKING_MPS
from irl_nav.geometry.pose import Array, Pose, apply, invert
from irl_nav.perception.signals import Signal
from irl_nav.settings import Vehicle
from irl_nav.tracking.objects import OUTLINE_M, TrackedObject

QUEUE_M = 60.0
"""A queue reaches this far back from its line."""
FANS_OUT = 0.03
"""Beside a line's own width, for a street that is not quite straight."""
NEXT_M, SAME_LANE_M = 11.0, 1.5
"""From the middle of one vehicle in a queue to that of the next."""
JUNCTION_M, CROSSING_COS = 20.0, 0.7
ON_FOOT_M = 8.0, 2.5
"""A person who walks this far ahead of a vehicle, and to its side, holds it up."""
WIDENS_M, FEWEST_ON_ROAD = 8.0, 12
"""At a junction, the road is this much wider."""
LANES_M, BESIDE_M = 6.0, (2.6, 4.5)
"""How far to a side the lanes count; and from a vehicle's middle to what lies in the next lane."""
BAY_GAP_M = 0.7
"""Only parked cars stand closer side by side."""
OFF_KERB_M = 1.5, 2.5
"""Road this far to each side of a vehicle's middle shows that it has not pulled over."""
TOWN_MPS = 14.5
FACING_M, FACING_COS = (8.0, 2.5), -0.5


class Queues(NamedTuple):
    """The ids of vehicles that stand."""

    held: set[int]
    """By a light, by traffic, or by another that is held."""
    at_junction: set[int]
    """Nobody parks there, so they are waited for as if they had been seen to halt."""
    in_the_way: set[int]
    """Nor among others in the middle of the road, or in the lane of a fast road."""
    lined_up: set[int]
    """Seen to drive up to a junction or to a row, or in that row; or in a row that stands clear of
    the kerb. The cause may be out of sight."""


def find_queues(
    standing: Sequence[TrackedObject], traffic: Sequence[TrackedObject], signals: Sequence[Signal],
    pose: Pose, road: Array, speed_mps: float = 0.0, is_busy: bool = False,
) -> Queues:  # fmt: skip
    """`traffic` has lately moved, and `road` [n, 2] are the scan's returns from that. Only a line
    shows which way a vehicle faces, so the rest counts for those ahead in the vehicle's lane.
    Where the streets are busy, two make a row. Elsewhere it takes three."""
    standing = [each for each in standing if not each.is_person or _facing(each, pose)]
    lights = [signal for signal in signals if signal.state in ("red", "yellow")]
    held = [each for each in standing if any(_is_behind(each, s, QUEUE_M) for s in lights)]
    placed = [
        each for each in standing if any(_is_behind(each, s, NEXT_M, NEXT_M / 2) for s in signals)
    ]
    led = {each.id for each in traffic if math.cos(each.yaw - pose.yaw) > CROSSING_COS}
    in_lane = [(at, each) for each in standing if (at := _facing(each, pose))]
    for at, each in sorted(in_lane, key=lambda entry: -math.dist(entry[0][:2], pose[:2])):
        if any(_holds_up(at, other) for other in (*traffic, *held)):
            held.append(each)
        # Once it is near, the vehicle has begun to pass, and may as well finish.
        is_far = math.dist(at[:2], pose[:2]) > NEXT_M
        queues = any(_holds_up(at, other) for other in placed)
        reach_m = QUEUE_M if each.id in led else JUNCTION_M  # it may hide a whole queue
        if (is_far or each.id in led) and (queues or _is_at_junction(at, signals, road, reach_m)):
            placed.append(each)
    rows: list[tuple[Pose, set[int]]] = []
    for at, each in sorted(in_lane, key=lambda entry: math.dist(entry[0][:2], pose[:2])):
        if not any(each.id in row for _, row in rows):
            rows.append((at, {each.id}))
        row = next(row for _, row in rows if each.id in row)
        row.update(other.id for other in standing if _holds_up(at, other))
    at_junctions = {each.id for each in placed}
    joined = [
        row
        for last, row in rows
        if (row & led and (len(row) > 1 or row & at_junctions))
        or (len(row) > 2 - is_busy and _is_off_kerb(last, road))
    ]
    in_the_way = _amid_traffic(standing, traffic, pose, road)
    in_the_way |= {each.id for _, each in in_lane if speed_mps > TOWN_MPS}
    return Queues({each.id for each in held}, at_junctions, in_the_way, set().union(*joined))


def _amid_traffic(
    standing: Sequence[TrackedObject], traffic: Sequence[TrackedObject], pose: Pose, road: Array
) -> set[int]:
    """Those that have another abreast, or that have company and a lane to each side. And whoever
    stands in line with one of them."""
    if not standing or len(everyone := {e.id: e for e in (*standing, *traffic)}) < 2:
        return set()
    to_local, count = invert(pose.matrix()), len(standing)
    places = apply(to_local, np.array([each.pose[:2] for each in everyone.values()]))
    ahead_m, aside_m = np.abs(places[:count, None] - places).transpose(2, 0, 1)
    is_next = (ahead_m < NEXT_M) & (aside_m < BESIDE_M[1])
    is_abreast = (is_next & (ahead_m < NEXT_M / 2) & (aside_m > SAME_LANE_M))[:, :count]
    # While the vehicle pulls out, a row looks staggered from its heading, but not from their own.
    turns = np.exp(-1j * np.array([_turn_rad(each, pose) for each in standing]))
    offsets = (places[:count, None] - places[:count]) @ (1, 1j)
    is_abreast &= np.abs((offsets * turns[:, None]).imag) > SAME_LANE_M
    is_abreast &= is_abreast.T.copy()
    waits = is_abreast.any(axis=1)
    is_near = (np.abs(places[:count] - (QUEUE_M / 4, 0)) < (QUEUE_M / 3, LANES_M)).all(axis=1)
    for index in np.flatnonzero(is_near & ~waits & (is_next.sum(axis=1) > 1)):
        along_m, left_m = (apply(to_local, road) - places[index]).T
        bins_m = (-BESIDE_M[1], -BESIDE_M[0], *BESIDE_M)
        waits[index] = np.histogram(left_m[np.abs(along_m) < NEXT_M / 2], bins_m)[0][::2].min() > 1
    waits |= (is_next & (aside_m < SAME_LANE_M))[:, :count] @ waits
    halves_m = np.array([np.ptp(apply(to_local, each.corners())[:, 1]) / 2 for each in standing])
    is_packed = is_abreast & (aside_m[:, :count] - halves_m - halves_m[:, None] < BAY_GAP_M)
    waits &= ~is_packed.any(axis=1) & (halves_m < SAME_LANE_M)
    return {each.id for each, is_one in zip(standing, waits & is_near, strict=True) if is_one}


def waits_for(pose: Pose, halted: TrackedObject) -> bool:
    """Whether a vehicle that came the other way stands nose to nose with one at this pose."""
    ahead_m, left_m = pose.offset_of(halted.x, halted.y)
    is_before = 0 < ahead_m < FACING_M[0] and abs(left_m) < FACING_M[1]
    return is_before and math.cos(halted.yaw - pose.yaw) < FACING_COS


def is_at_bumper(pose: Pose, vehicle: Vehicle, halted: TrackedObject) -> bool:
    """No queue is joined so closely. The two have met, whichever way the other came."""
    front = np.array([(1, -1), (1, 0), (1, 1)]) * (vehicle.length_m / 2, vehicle.width_m / 2)
    return bool(halted.contains(apply(pose.matrix(), front), vehicle.width_m / 6).any())


def _is_behind(vehicle: TrackedObject, signal: Signal, reach_m: float, past_m: float = 1.0) -> bool:
    beyond_m, aside_m = signal.locate(vehicle.x, vehicle.y)
    return bool(-reach_m < beyond_m < past_m and aside_m < FANS_OUT * abs(beyond_m) - OUTLINE_M / 2)


def _turn_rad(vehicle: TrackedObject, pose: Pose) -> float:
    """From the pose's heading to its own. Any side of a box may be the front."""
    has_outline = max(vehicle.length_m, vehicle.width_m) > OUTLINE_M
    return math.remainder(vehicle.yaw - pose.yaw, math.pi / 2) * has_outline


def _facing(vehicle: TrackedObject, pose: Pose) -> Pose | None:
    """Its pose, if it could be going ahead the same way."""
    turn = _turn_rad(vehicle, pose)
    ahead_m, left_m = pose.offset_of(vehicle.x, vehicle.y)
    is_in_lane = ahead_m > 0 and abs(left_m - ahead_m * math.tan(turn / 2)) < SAME_LANE_M
    return Pose(vehicle.x, vehicle.y, pose.yaw + turn) if is_in_lane else None


def _holds_up(at: Pose, other: TrackedObject) -> bool:
    ahead_m, left_m = at.offset_of(other.x, other.y)
    onward_mps = other.vx_mps * math.cos(at.yaw) + other.vy_mps * math.sin(at.yaw)
    on_foot = other.is_person and 0 < other.speed_mps < WALKING_MPS
    if abs(onward_mps) < CROSSING_COS * other.speed_mps:
        length_m, width_m = ON_FOOT_M if on_foot else (JUNCTION_M, JUNCTION_M)
        return 0 < ahead_m < length_m and abs(left_m) < width_m
    return onward_mps >= 0 and not on_foot and 1 < ahead_m < NEXT_M and abs(left_m) < SAME_LANE_M


def _is_off_kerb(at: Pose, road: Array) -> bool:
    ahead_m, left_m = apply(invert(at.matrix()), road).T
    bins_m = (-OFF_KERB_M[1], -OFF_KERB_M[0], *OFF_KERB_M)
    return bool(np.histogram(left_m[np.abs(ahead_m) < NEXT_M / 2], bins_m)[0][::2].min() > 2)


def _is_at_junction(at: Pose, signals: Sequence[Signal], road: Array, reach_m: float) -> bool:
    """A side street's line lies within this reach ahead of it, or the road widens just ahead."""
    for signal in signals:
        ahead_m, left_m = at.offset_of(*signal.middle)
        is_across = abs(math.cos(signal.heading - at.yaw)) < CROSSING_COS
        if is_across and -NEXT_M / 2 < ahead_m < reach_m and abs(left_m) < JUNCTION_M:
            return True
    ahead_m, left_m = apply(invert(at.matrix()), road).T
    sides_m = [left_m[np.abs(ahead_m - way * JUNCTION_M / 2) < JUNCTION_M / 2] for way in (1, -1)]
    if min(map(len, sides_m)) < FEWEST_ON_ROAD:
        return False
    beyond_m, before_m = (np.ptp(np.percentile(side_m, (5, 95))) for side_m in sides_m)
    return bool(beyond_m > before_m + WIDENS_M)
