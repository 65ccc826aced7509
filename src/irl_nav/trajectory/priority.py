"""Who must give way to whom, and how much time there is to spare."""

import math
from collections.abc import Sequence

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.perception.signals import Signal
from irl_nav.safety.footprint import box_gaps
from irl_nav.safety.stop_lines import FIRM_MPS2, GIVES_WAY, lines_across
from irl_nav.settings import Vehicle
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.prediction import held_at_lines, held_by_others, predict, straight_on
from irl_nav.trajectory.course import HERE, STEP_M, Course

FORESIGHT_S = np.arange(0, 12.01, 0.25)
AHEAD_LENGTHS, SAME_WAY_COS, SETS_OFF_MPS2 = 3.5, 0.7, 1.5
UNDER_WAY_MPS = 4.0


def foresee(
    objects: Sequence[TrackedObject], times_s: Array, course: Course, signals: Sequence[Signal],
    vehicle: Vehicle, costs: Grid | None = None,
) -> list[Array]:  # fmt: skip
    """Each one's poses [times, 3]. Others keep to their red lights and, unless the vehicle has such
    a sign too, to their stop and yield signs. Whoever comes too fast for that is taken not to.
    A small robot weaves as it likes, so nobody is taken to follow its path."""
    futures = [
        predict(each, times_s, course.poses, course.stations_m, costs)
        if course.is_street and not vehicle.is_small
        else straight_on(each, times_s)
        for each in objects
    ]
    futures = [held_by_others(*pair, objects) for pair in zip(objects, futures, strict=True)]
    if not (signals and objects):
        return futures
    own = [line.signal for line in lines_across(course.poses, course.stations_m, signals, vehicle)]
    has_priority = all(signal.state not in GIVES_WAY for signal in own)
    holding = ("red", "stop", "yield") if has_priority else ("red",)
    lines = [signal for signal in signals if signal.state in holding and signal not in own]
    return [held_at_lines(*pair, lines) for pair in zip(objects, futures, strict=True)]


def time_to_spare_s(
    objects: Sequence[TrackedObject], course: Course, signals: Sequence[Signal], vehicle: Vehicle,
    speed_mps: float,
) -> float:  # fmt: skip
    """By how long the vehicle would be through the junction before the next from another way, if it
    set off now. Infinite if there is no such choice: that one comes sooner than the vehicle can, or
    the vehicle is under way, or can no longer stop short of the other's."""
    if speed_mps > UNDER_WAY_MPS:
        return math.inf
    _, _, yaw = course.poses[HERE]
    ahead = course.poses[HERE : HERE + round(AHEAD_LENGTHS * vehicle.length_m / STEP_M) : 2].copy()
    others = [
        each
        for each in objects
        if each.vx_mps * math.cos(yaw) + each.vy_mps * math.sin(yaw) < SAME_WAY_COS * each.speed_mps
        and not each.is_person
    ]
    passages, size_m = [], (vehicle.length_m, vehicle.width_m)
    futures = foresee(others, FORESIGHT_S, course, signals, vehicle)
    reached_s = np.sqrt(speed_mps**2 + 4 * SETS_OFF_MPS2 * STEP_M * np.arange(len(ahead)))
    reached_s = (reached_s - speed_mps) / SETS_OFF_MPS2
    stopping_m = speed_mps**2 / (2 * FIRM_MPS2)
    for each, future in zip(others, futures, strict=True):
        touches = box_gaps(ahead, size_m, future, (float(each.length_m), float(each.width_m))) < 0
        if touches.any() and not touches[: 1 + int(stopping_m / (2 * STEP_M))].any():
            own_s = reached_s[touches.any(axis=1)]
            passages.append((FORESIGHT_S[touches.any(axis=0).argmax()], own_s[0], own_s[-1]))
    comes_s, enters_s, is_through_s = min(passages, default=(0, 0, 0))
    return float(comes_s - is_through_s) if comes_s > enters_s else math.inf
