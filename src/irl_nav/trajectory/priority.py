"""Who must give way to whom, and when the next one comes."""

import math
from collections.abc import Sequence

import numpy as np

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array
from irl_nav.perception.signals import Signal
from irl_nav.safety.footprint import box_gaps
from irl_nav.safety.stop_lines import GIVES_WAY, lines_across
from irl_nav.settings import Vehicle
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.prediction import held_at_lines, predict, straight_on
from irl_nav.trajectory.course import HERE, STATIONS_M, STEP_M, Course

FORESIGHT_S = np.arange(0, 10.01, 0.25)
AHEAD_LENGTHS, SAME_WAY_COS = 3.0, 0.7


def foresee(
    objects: Sequence[TrackedObject], times_s: Array, course: Course, signals: Sequence[Signal],
    vehicle: Vehicle, costs: Grid | None = None,
) -> list[Array]:  # fmt: skip
    """Each one's poses [times, 3]. Others keep to their red lights and, unless the vehicle has such
    a sign too, to their stop and yield signs. Whoever comes too fast for that is taken not to."""
    futures = [
        predict(each, times_s, course.poses, STATIONS_M, costs)
        if course.is_street
        else straight_on(each, times_s)
        for each in objects
    ]
    if not (signals and objects):
        return futures
    own = [line.signal for line in lines_across(course.poses, STATIONS_M, signals, vehicle)]
    has_priority = all(signal.state not in GIVES_WAY for signal in own)
    holding = ("red", "stop", "yield") if has_priority else ("red",)
    lines = [signal for signal in signals if signal.state in holding and signal not in own]
    return [held_at_lines(*pair, lines) for pair in zip(objects, futures, strict=True)]


def next_arrival_s(
    objects: Sequence[TrackedObject], course: Course, signals: Sequence[Signal], vehicle: Vehicle
) -> float:
    """When a vehicle from another way next comes onto the course just ahead. One in whose way the
    vehicle stands already does not count: it must then go on."""
    _, _, yaw = course.poses[HERE]
    ahead = course.poses[HERE : HERE + round(AHEAD_LENGTHS * vehicle.length_m / STEP_M) : 2]
    others = [
        each
        for each in objects
        if each.vx_mps * math.cos(yaw) + each.vy_mps * math.sin(yaw) < SAME_WAY_COS * each.speed_mps
        and not each.is_person
    ]
    arrivals_s, size_m = [math.inf], (vehicle.length_m, vehicle.width_m)
    futures = foresee(others, FORESIGHT_S, course, signals, vehicle)
    for each, future in zip(others, futures, strict=True):
        touches = box_gaps(ahead, size_m, future, (float(each.length_m), float(each.width_m))) < 0
        if touches.any() and not touches[0].any():
            arrivals_s.append(float(FORESIGHT_S[touches.any(axis=0).argmax()]))
    return min(arrivals_s)
