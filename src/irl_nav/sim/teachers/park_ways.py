"""The way that a teacher takes through a park: the cheapest by its own prices, on its own side."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.settings import Settings
from irl_nav.sim.mesh import Material
from irl_nav.sim.park import CELL_M, CRATE_M, Park
from irl_nav.sim.route_files import Route
from irl_nav.sim.teachers.style import NEVER, Style, read_style

MOVES = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (2, 1), (1, -2), (2, -1))
AROUND_M, STEP_M = 4.0, 0.25
FROM_EDGE_M, MOST_SHIFT_M = 0.7, 1.5
ROUTE_M = 60.0


class Way(NamedTuple):
    poses: Array
    """[n, 3]"""
    room_m: Array
    """[n, 2]: how far the centre could move to the left, and to the right."""


def find_way(
    park: Park, start: Sequence[float], goal: Sequence[float], style: Style, width_m: float
) -> Way:
    box = Box.covering(np.array([start[:2], goal[:2]]) / CELL_M).grown(round(AROUND_M / CELL_M))
    box = box._replace(row=park.ground.row, rows=park.ground.box.rows)
    ground = park.ground.cropped(box, Material.TERRAIN)
    prices = _prices(style)[ground.values]
    places = ground.centres(*box.within(box)) @ (1, 1j)
    for crate in park.crates():
        prices[np.abs(places - complex(*crate.pose[:2])) < CRATE_M] = NEVER
    clear_m = ndimage.distance_transform_edt(prices < NEVER) * CELL_M - width_m / 2
    costs = np.where(clear_m > CELL_M, prices * (1 + 0.5 / clear_m.clip(CELL_M, 1.5)), np.inf)
    xy = _cheapest(ground.with_values(costs), start, goal)
    xy = paths.smooth(paths.resample(xy, STEP_M), 0.8 / STEP_M)
    clearance = ground.with_values(clear_m)
    left_m, right_m = _room_m(clearance, xy).T
    own_m, side = (left_m, 1) if style.side == "left" else (right_m, -1)
    shift_m = (own_m - np.minimum(FROM_EDGE_M - CELL_M, (left_m + right_m) / 2)).clip(
        max=MOST_SHIFT_M
    )
    shift_m[np.isin(park.material_at(xy), (Material.BED, Material.PUDDLE))] = 0  # it sought them
    shift_m = ndimage.gaussian_filter1d(ndimage.minimum_filter1d(shift_m, 17), 4)
    along_m = paths.arc_length(xy)
    shift_m *= np.sin(np.minimum(along_m, along_m[-1] - along_m).clip(max=5) * math.pi / 10) ** 2
    xy = paths.smooth(paths.shifted(xy, side * shift_m), 2)
    return Way(np.column_stack([xy, paths.headings(xy)]), _room_m(clearance, xy))


def _prices(style: Style) -> Array:
    prices = np.full(len(Material), NEVER)
    prices[[Material.ROAD, Material.GRAVEL, Material.GRASS]] = (
        1,
        style.gravel_cost,
        style.grass_cost,
    )
    prices[[Material.BED, Material.PUDDLE]] = style.bed_cost
    return prices


def _cheapest(costs: Grid, start: Sequence[float], goal: Sequence[float]) -> Array:
    is_open = np.isfinite(costs.values)
    cells, numbers = np.argwhere(is_open), np.full(np.add(is_open.shape, 4), -1)
    numbers[tuple(cells.T + 2)], own = np.arange(len(cells)), costs.values[is_open]
    graph = sparse.csr_matrix((len(cells), len(cells)))
    for move in MOVES:
        there = numbers[tuple((cells + move).T + 2)]
        here = np.flatnonzero(there >= 0)
        lengths = math.hypot(*move) * (own[here] + own[there[here]])
        graph += sparse.csr_matrix((lengths, (here, there[here])), graph.shape)
    xy = costs.to_world(cells[:, ::-1] + 0.5)
    first, last = (int(np.hypot(*(xy - end[:2]).T).argmin()) for end in (start, goal))
    before, way = dijkstra(graph, False, last, return_predecessors=True)[1], [first]
    while way[-1] != last:
        if (after := before[way[-1]]) < 0:
            raise IrlNavError("the teacher finds no way through the park that is wide enough.")
        way.append(after)
    return np.vstack([start[:2], xy[way[2:-2]], goal[:2]])


def _room_m(clearance: Grid, xy: Array) -> Array:
    steps_m, normals = np.arange(0, 4, 0.05), paths.left_normals(paths.headings(xy))
    places = xy[:, None, None] + np.outer((1, -1), steps_m)[..., None] * normals[:, None, None]
    is_clear = clearance.values[clearance.nearest_cells(places.reshape(-1, 2))] > CELL_M
    return np.asarray(steps_m[1] * is_clear.reshape(len(xy), 2, -1).cumprod(axis=2).sum(axis=2))


def park_routes(park: Park, count: int, seed: int, length_m: float | None = None) -> list[Route]:
    """Either way along the path. Each `expert` is the default teacher's, for a small robot."""
    rng, style = np.random.default_rng(seed), read_style("default", Settings())
    ends_x = np.array([0, *(stretch.to_x for stretch in park.stretches)], float)
    length_m, routes = min(length_m or ROUTE_M, ends_x[-1]), []
    for _ in range(count):
        first = rng.choice(ends_x[ends_x <= ends_x[-1] - length_m])
        xs, turn = (
            (first, ends_x[np.searchsorted(ends_x, first + length_m)]),
            math.pi * rng.integers(2),
        )
        start, goal = (
            Pose(*np.round(park.pose_at(x).moved(0, 0, turn), 3).tolist())
            for x in xs[:: -1 if turn else 1]
        )
        expert = find_way(park, start, goal, style, 0.5).poses[::2, :2].round(2).tolist()
        routes.append(Route(start=start, goal=goal, expert=[*expert, goal[:2]]))
    return routes
