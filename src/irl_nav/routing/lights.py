"""Which stop lines a light controls, given the box on the road that CARLA has for it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Pose
from irl_nav.perception.signals import Signal, from_rows, to_rows
from irl_nav.routing.graph import RoadGraph

BEFORE_LINE_M, BEYOND_LINE_M = 12.0, 3.0
"""Where a box's middle may lie."""
ABREAST_M, APPROACH_M = 3.0, 15.0
"""The lines of one approach lie this far apart at most, along it and across."""


class Trigger(NamedTuple):
    pose: Pose
    length_m: float
    width_m: float


def lines_of(triggers: Sequence[Trigger], graph: RoadGraph | None) -> tuple[Array, Array]:
    """Rows of signals [n, 6], and the index [n] of each one's light.

    A box names one lane or several. The approach's other lanes go by the nearest such box.
    """
    mapped = [s for s in from_rows(graph.signals) if s.state == "unknown"] if graph else []
    own = [_line_before(trigger, mapped) for trigger in triggers]
    found = [
        (edge, light)
        for light, trigger in enumerate(triggers)
        for edge in ([] if own[light] else _edges(trigger, graph))
    ]
    for line in mapped:
        lights = [light for light, its in enumerate(own) if its and _are_abreast(its, line)]
        if lights:
            found.append((line, min(lights, key=lambda i: _misfit_m(triggers[i], line))))
    return to_rows(line for line, _ in found), np.array([light for _, light in found], int)


def _misfit_m(trigger: Trigger, line: Signal) -> float:
    beyond_m, aside_m = line.locate(*trigger.pose[:2])
    return float(aside_m + abs(beyond_m) / BEFORE_LINE_M)


def _line_before(trigger: Trigger, lines: Sequence[Signal]) -> Signal | None:
    def fits(line: Signal) -> bool:
        beyond_m, aside_m = line.locate(*trigger.pose[:2])
        return bool(-BEFORE_LINE_M < beyond_m < BEYOND_LINE_M and aside_m < 1)

    return min(filter(fits, lines), key=lambda line: _misfit_m(trigger, line), default=None)


def _are_abreast(one: Signal, other: Signal) -> bool:
    beyond_m, aside_m = one.locate(*other.middle)
    is_parallel = math.cos(one.heading - other.heading) > 0.9
    return bool(is_parallel and abs(beyond_m) < ABREAST_M and aside_m < APPROACH_M)


def _edges(trigger: Trigger, graph: RoadGraph | None) -> list[Signal]:
    """For a light that the graph has no line for: where traffic leaves the box. That is across the
    lanes under it or, with no graph to tell their direction, any of its four sides."""
    halves_m = trigger.length_m / 2, trigger.width_m / 2
    sides = [
        (trigger.pose.moved(0, 0, turn * math.pi / 2), halves_m[turn % 2], halves_m[1 - turn % 2])
        for turn in range(4)
    ]
    if graph:
        place = np.array(trigger.pose[:2])
        edge = int(np.argmin([np.hypot(*(line - place).T).min() for line in graph.lines]))
        line = np.column_stack([graph.lines[edge], paths.headings(graph.lines[edge])])
        on_lane = Pose(*paths.pose_at(line, paths.project(line, trigger.pose)))
        _, to_edge_m, _ = max(sides, key=lambda side: math.cos(side[0].yaw - on_lane.yaw))
        sides = [(on_lane, to_edge_m, graph.widths_m[edge] / 2)]
    return [
        Signal((at.moved(to_m, half_m)[:2], at.moved(to_m, -half_m)[:2]), at.yaw, "unknown")
        for at, to_m, half_m in sides
        if half_m > 0.1
    ]
