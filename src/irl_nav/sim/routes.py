"""Makes routes along a road network's lanes."""

import heapq
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Pose
from irl_nav.sim.park import park_named
from irl_nav.sim.roads import RoadNetwork, pose_of
from irl_nav.sim.route_files import Route
from irl_nav.sim.teachers.park_ways import park_routes
from irl_nav.sim.world import load_network

STEP_M = 1.0
LENGTH_M = (50.0, 150.0)
SAME_LEVEL_M, LAP_M = 0.5, 150.0
WAYPOINT_SPACING_M = 40.0
GRADES = (0.05, 0.2)
GRADE_STEPS = 5
Allowed = Callable[[Any], bool]
"""Whether a route may pass a waypoint."""


def draw_routes(
    town: Path, count: int, seed: int, length_m: float | None = None, graded: bool = False,
    shortest_m: tuple[float, float] = LENGTH_M,
) -> list[Route]:  # fmt: skip
    """`random_routes` in a town's file, or routes through the park of that name."""
    if (park := park_named(town)) and not graded:
        return park_routes(park, count, seed, length_m)
    return random_routes(load_network(town), count, seed, length_m, graded, shortest_m)


def random_routes(
    network: RoadNetwork,
    count: int,
    seed: int,
    length_m: float | None = None,
    graded: bool = False,
    shortest_m: tuple[float, float] = LENGTH_M,
) -> list[Route]:
    """Shortest lane-graph routes, of `shortest_m`; or, given `length_m`, tours with waypoints.

    They keep to ground level. With `graded`, each instead takes in a grade of 5 to 20%.
    """
    allowed = (lambda _: True) if graded else _level
    rng = np.random.default_rng(seed)
    starts = [w for w in network.map.generate_waypoints(5.0) if not w.is_junction and allowed(w)]
    starts.sort(key=lambda w: (w.road_id, w.section_id, w.lane_id, w.s))
    routes: list[Route] = []
    for _ in range(200 * count if starts else 0):
        start = starts[rng.integers(len(starts))]
        line = (
            _tour(start, length_m, allowed, rng)
            if length_m
            else _shortest(start, rng.uniform(*shortest_m), allowed, rng)
        )
        if line and (not graded or GRADES[0] <= _steepest_grade(line) <= GRADES[1]):
            routes.append(_route(line, with_waypoints=bool(length_m)))
        if len(routes) == count:
            return routes
    kind = "with a grade of 5 to 20%" if graded else "at ground level"
    raise IrlNavError(f"{network.name}: found only {len(routes)} of {count} routes {kind}.")


def _steepest_grade(line: list[Any]) -> float:
    heights = np.array([waypoint.transform.location.z for waypoint in line])
    rises = heights[GRADE_STEPS:] - heights[:-GRADE_STEPS]
    return float(np.abs(rises).max(initial=0) / (GRADE_STEPS * STEP_M))


def _level(waypoint: Any) -> bool:
    return bool(abs(waypoint.transform.location.z) < SAME_LEVEL_M)


def _shortest(start: Any, length_m: float, allowed: Allowed, rng: np.random.Generator) -> list[Any]:
    """A shortest way to one of the places, outside junctions, that lie this far from the start."""
    order = itertools.count()
    queue, seen, ends = [(0.0, next(order), [start])], set(), []
    first_m: dict[tuple[int, ...], float] = {}
    while queue:
        travelled, _, line = heapq.heappop(queue)
        here = line[-1]
        key = (here.road_id, here.section_id, here.lane_id, int(here.s / STEP_M / 0.5))
        if key in seen or not allowed(here):
            continue
        seen.add(key)
        # A lap round a block comes back to its street between the places that were seen.
        if travelled > first_m.setdefault((*key[:3], key[3] // 10), travelled) + LAP_M:
            continue
        if travelled < length_m:
            for after in here.next(STEP_M):
                heapq.heappush(queue, (travelled + STEP_M, next(order), [*line, after]))
        elif not here.is_junction:
            ends.append(line)
    return ends[rng.integers(len(ends))] if ends else []


def _tour(start: Any, length_m: float, allowed: Allowed, rng: np.random.Generator) -> list[Any]:
    line = [start]
    while len(line) * STEP_M < length_m or line[-1].is_junction:
        ways = [after for after in line[-1].next(STEP_M) if allowed(after)]
        if not ways:
            return []
        line.append(ways[rng.integers(len(ways))])
    return line


def _route(line: list[Any], with_waypoints: bool) -> Route:
    poses = [Pose(*np.round(pose_of(waypoint), 3).tolist()) for waypoint in line]
    waypoints, last = [], 0
    for index in range(1, len(line) - 20 if with_waypoints else 0):
        leaves_junction = (
            index > 8 and line[index - 9].is_junction and not line[index - 8].is_junction
        )
        due = leaves_junction or (index - last) * STEP_M >= WAYPOINT_SPACING_M
        if due and not line[index].is_junction:
            waypoints.append(poses[index])
            last = index
    expert = paths.resample(np.array(poses)[:, :2], 0.5).round(2).tolist()
    start_z = 0.0 if _level(line[0]) else round(line[0].transform.location.z, 1)
    return Route(
        start=poses[0], goal=poses[-1], expert=expert, waypoints=[*waypoints], start_z=start_z
    )
