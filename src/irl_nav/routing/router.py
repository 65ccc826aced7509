"""The shortest legal route along a road graph."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_matrix
from scipy.spatial import cKDTree

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array, Goal, Pose
from irl_nav.routing.graph import RoadGraph
from irl_nav.routing.turning_lanes import with_turning_lanes
from irl_nav.settings import Settings

STEP_M = 2.0
OFF_GRAPH_M = 25.0
"""A vehicle or a goal farther than this from every edge is not on the graph."""
SAME_PLACE_LENGTHS, STREET_PLACES, ACROSS_PLACES = 0.64, 1.17, 4.0
"""Places this near count as one: 3 m for a car. Half a street, and a wide one, in such units."""
NEIGHBOURS = 48
ALIGNED = 0.5
"""The cosine between two headings that count as the same way."""
LAST_RESORT_M = 1e6
ALL = slice(None)


class _Match(NamedTuple):
    """A place on an edge that a pose may stand for."""

    edge: int
    along_m: float
    cost_m: float


class Router:
    """Dijkstra's search over edges, so that a junction's forbidden turns stay forbidden."""

    def __init__(self, graph: RoadGraph, settings: Settings) -> None:
        self.graph, self._turn_m = graph, settings.turn_around_m
        self._spins = settings.vehicle.turns_in_place
        self._same_m = min(graph.error_m, SAME_PLACE_LENGTHS * settings.vehicle.length_m)
        points = np.vstack(graph.lines)
        counts = np.array([len(line) for line in graph.lines])
        owners, lasts = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - 1
        firsts, places = lasts - counts + 1, points @ (1, 1j)
        steps = np.diff(places) * (np.diff(owners) == 0)
        along = np.append(0, np.cumsum(np.abs(steps)))
        self._lengths_m, real = along[lasts] - along[firsts], np.flatnonzero(steps)
        if not len(real):
            raise IrlNavError(f"{graph.source}: none of its edges has any length.")
        self._starts, self._steps, self._edges = places[real], steps[real], owners[real]
        self._tree = cKDTree((self._starts + self._steps / 2).view(float).reshape(-1, 2))
        self._along_m = along[real] - along[firsts][self._edges]
        self._links = np.vstack([graph.links, graph.turnarounds])
        self._link_m = np.abs(places[lasts[self._links[:, 0]]] - places[firsts[self._links[:, 1]]])
        self._link_m[len(graph.links) :] += self._turn_m
        self._in_junction = set(graph.in_junction)
        self._private = np.isin(np.arange(len(counts)), graph.private)
        within = self._links[self._private[self._links].all(axis=1)].astype(np.int32)
        joined = csr_matrix((np.ones(len(within)), tuple(within.T)), shape=(len(counts),) * 2)
        self._estates = csgraph.connected_components(joined, directed=False)[1]
        """For each edge, a number that it shares with the private edges that it joins."""

    def route(self, pose: Pose, goal: Goal, closures: Sequence[Pose] = ()) -> Array:
        """[n, 6], about every STEP_M to the goal: x, y, the street's width and its speed limit, the
        count of `with_turning_lanes`, and whether the street is one-way.

        It passes none of the `closures`, which are poses on edges. A car turns around in the
        street only to avoid one, or if there is no other route.
        """
        turn_m = self._turn_m if closures or self._spins else LAST_RESORT_M
        barred = self._barred(pose, goal)
        starts = self._matches("vehicle", pose, turn_m, barred)
        ends = self._matches("goal", goal, turn_m, barred)
        closed: dict[int, list[float]] = {}
        for closure in closures:
            apart_m, along_m, facing = self._project(closure)
            for i in np.flatnonzero((apart_m < 1) & (facing > ALIGNED)):
                closed.setdefault(int(self._edges[i]), []).append(along_m[i])

        def is_open(edge: int, from_m: float, to_m: float) -> bool:
            return not any(from_m <= at <= to_m for at in closed.get(edge, ()))

        leaving = [start for start in starts if is_open(start.edge, start.along_m, math.inf)]
        to_end_m, before = self._search(leaving, [*closed, *np.flatnonzero(barred).tolist()])
        options: list[tuple[float, int, _Match, _Match | None]] = []
        for end in ends:
            for start in starts:
                ahead_m = end.along_m - start.along_m
                same_edge = start.edge == end.edge and ahead_m > -min(STEP_M, self._same_m)
                if same_edge and is_open(end.edge, start.along_m, end.along_m):
                    options.append((start.cost_m + ahead_m + end.cost_m, -1, end, start))
            if is_open(end.edge, 0, end.along_m):
                for link in np.flatnonzero(self._links[:, 1] == end.edge):
                    last = int(self._links[link, 0])
                    total_m = to_end_m[last] + self._link_m[link] + end.along_m + end.cost_m
                    options.append((total_m, last, end, None))
        best = min(options, key=lambda option: option[0], default=None)
        if best is None or best[0] == math.inf:
            raise IrlNavError(
                f"no route along {self.graph.source} leads from ({pose.x:.1f}, {pose.y:.1f}) to "
                f"({goal.x:.1f}, {goal.y:.1f}): the streets do not join, or are one-way, "
                "closed or private"
            )
        _, last, end, only = best
        edges = [end.edge]
        while 0 <= last < len(self._lengths_m):
            edges.append(last)
            last = int(before[last])
        first = only or next(start for start in leaving if start.edge == edges[-1])
        return self._line(edges[::-1], first.along_m, end.along_m, pose, goal)

    def _barred(self, *ends: Pose | Goal) -> Array:
        """[edges]: the private ones, except those around an end that lies on one."""
        barred = self._private.copy()
        for end in ends if self.graph.private else ():
            apart_m = self._project(end)[0]
            nearest = self._edges[apart_m < apart_m.min() + 0.01]
            if self._private[nearest].all():
                barred &= ~np.isin(self._estates, self._estates[nearest])
        return barred

    def _search(self, starts: list[_Match], closed: list[int]) -> tuple[Array, Array]:
        """The least cost to the end of each edge, and the edge before it on that way."""
        source, passable = len(self._lengths_m), ~np.isin(self._links[:, 1], closed)
        tails, heads = self._links[passable].T
        first_m = [s.cost_m + self._lengths_m[s.edge] - s.along_m for s in starts]
        costs_m = np.append(self._link_m[passable] + self._lengths_m[heads], first_m)
        tails = np.append(tails, np.full(len(starts), source))
        heads = np.append(heads, np.array([start.edge for start in starts], int))
        ends = tails.astype(np.int32), heads.astype(np.int32)
        matrix = csr_matrix((costs_m.clip(1e-6), ends), shape=(source + 1, source + 1))
        to_end_m, before = csgraph.dijkstra(matrix, indices=source, return_predecessors=True)
        return to_end_m, before

    def _project(self, pose: Pose | Goal, some: Array | slice = ALL) -> tuple[Array, Array, Array]:
        """For each segment: the distance to it, how far along its edge that nearest point is, and
        the cosine between it and the pose's heading."""
        lengths_m = np.abs(steps := self._steps[some])
        local = (complex(pose.x, pose.y) - self._starts[some]) * steps.conj() / lengths_m
        on_m = local.real.clip(0, lengths_m)
        facing = np.ones(len(on_m))
        if pose.yaw is not None:
            facing = (steps * np.exp(-1j * pose.yaw)).real / lengths_m
        return np.abs(local - on_m), self._along_m[some] + on_m, facing

    def _matches(self, what: str, pose: Pose | Goal, turn_m: float, barred: Array) -> list[_Match]:
        """The nearest edges that run the pose's way and, at `turn_m` more, the other way."""
        apart_m, along_m, facing = self._project(pose)
        apart_m[barred[self._edges]] = np.inf
        if apart_m.min() > OFF_GRAPH_M:
            x, y = self._starts.real, self._starts.imag
            raise IrlNavError(
                f"the {what} at ({pose.x:.1f}, {pose.y:.1f}) is {apart_m.min():,.0f} m from the "
                f"nearest road of {self.graph.source}, which spans x {x.min():.0f} to "
                f"{x.max():.0f} and y {y.min():.0f} to {y.max():.0f}. If it is on a road, the "
                "graph is in another frame: see routing.offset and routing.origin"
            )
        near = apart_m < apart_m.min() + ACROSS_PLACES * self._same_m
        halves_m = np.minimum(self.graph.widths_m[self._edges] / 2, STREET_PLACES * self._same_m)
        within_street = apart_m < halves_m + self._same_m
        groups = [(near & (facing > ALIGNED), 0.0), (near & (facing < -ALIGNED), turn_m)]
        if pose.yaw is None or not any(group.any() for group, _ in groups):
            groups = [(apart_m < apart_m.min() + 2 * self._same_m, 0.0)]
            apart_m = np.maximum(apart_m, apart_m.min() + self._same_m) + 1e-3 * apart_m
        matches: dict[int, _Match] = {}
        for group, extra_m in groups:
            nearest = apart_m < apart_m[group].min(initial=1e9) + self._same_m
            close = np.flatnonzero(group & (nearest | within_street))
            for i in close[apart_m[close].argsort()]:
                edge = int(self._edges[i])
                matches.setdefault(edge, _Match(edge, along_m[i], extra_m + 2 * apart_m[i]))
        return list(matches.values())

    def _is_one_way(self, edge: int) -> bool:
        """Whether no edge runs against it in the same street."""
        line = self.graph.lines[edge]
        middle = Pose(
            *paths.pose_at(np.column_stack([line, paths.headings(line)]), self._lengths_m[edge] / 2)
        )
        near = self._tree.query(middle[:2], [*range(1, 1 + min(NEIGHBOURS, self._tree.n))])[1]
        apart_m, _, facing = self._project(middle, near)
        within_m = self.graph.widths_m[edge] / 2 + ACROSS_PLACES * self._same_m
        return (
            edge not in self._in_junction and not ((apart_m < within_m) & (facing < -ALIGNED)).any()
        )

    def _line(self, edges: list[int], from_m: float, to_m: float, pose: Pose, goal: Goal) -> Array:
        pieces = []
        for index, edge in enumerate(edges):
            line = self.graph.lines[edge]
            along = paths.arc_length(line)
            first, last = from_m * (index == 0), to_m if index == len(edges) - 1 else along[-1]
            count = max(math.ceil((last - first) / STEP_M), 1)
            at = np.linspace(first, last, count, endpoint=False)
            at = np.append(at, last) if index == len(edges) - 1 else at
            xy = [np.interp(at, along, line[:, axis]) for axis in (0, 1)]
            limits_mps = self.graph.limits_mps
            street = self.graph.widths_m[edge], math.inf if limits_mps is None else limits_mps[edge]
            facts = np.tile(
                (*street, edge in self._in_junction, self._is_one_way(edge)), (len(at), 1)
            )
            pieces.append(np.column_stack([*xy, facts]))
        route = with_turning_lanes(np.vstack(pieces))
        for end, place in ((0, pose), (-1, goal)):  # widened to take in an end that is off the road
            near = np.hypot(*(route[:, :2] - route[end, :2]).T) < OFF_GRAPH_M
            off_m = math.dist(route[end, :2], place[:2])
            if off_m > route[end, 2] / 2 + self._same_m:
                route[near, 2] = np.maximum(route[near, 2], 2 * off_m)
        return route
