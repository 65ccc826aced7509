"""A town around a road network: its streets, the terrain, buildings, plants and poles."""

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box
from irl_nav.geometry.pose import Array
from irl_nav.sim.mesh import Material, Mesh, join, lathe, quads, strip
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.streets import KERB_M, Streets

CELL_M = 2.0
MARGIN_M = 36.0
"""The world ends this far from the nearest street."""
MAX_AREA_KM2 = 10
VERGE_M = 0.04
"""The terrain lies this far below the road beside it."""
PLOT_CELLS = 8
BUILDING_M = 9.0
BUILT_SHARES = 0.06, 0.55
"""Of the plots in the country, and of those in town."""
HILL_WAVELENGTHS_M = np.array([75.0, 110.0])
POLE = [(0.16, 0.0), (0.12, 5.0)]
TRUNK = [(0.25, 0.0), (0.2, 3.5)]
CROWN = [(0.0, 3.4), (0.7, 3.0), (1.0, 4.4), (0.6, 6.0), (0.0, 6.6)]
BUSH = [(0.8, -0.2), (1.0, 0.5), (0.6, 0.9), (0.0, 1.0)]
"""Profiles of (radius, height), in metres. A crown hangs over the road from 3 m up."""


def hill_heights(xy: Array, steepest_grade: float) -> Array:
    """Rolling hills [...] at positions [..., 2]: one wave along x, and another along y."""
    wavenumbers = 2 * np.pi / HILL_WAVELENGTHS_M
    return steepest_grade / np.sqrt(2) * (np.sin(xy * wavenumbers) / wavenumbers).sum(axis=-1)


def lay_out(network: RoadNetwork, hills: float = 0.0) -> Mesh:
    """The whole town. `hills` is the steepest grade of rolling hills under all of it."""
    corners = np.concatenate([lane.centre[:, :2] for lane in network.lanes])
    box = Box.covering(corners / CELL_M).grown(round(MARGIN_M / CELL_M))
    if box.rows * box.columns * CELL_M**2 > MAX_AREA_KM2 * 1e6:
        raise IrlNavError(
            f"{network.name} spans {box.columns * CELL_M:.0f} x {box.rows * CELL_M:.0f} m; "
            f"the simulator takes up to {MAX_AREA_KM2} square km."
        )
    streets, rng = Streets(network), np.random.default_rng(0)
    nodes = _terrain_nodes(box, streets)
    cells = strip(nodes[:-1], nodes[1:])
    centres = cells.mean(axis=2)
    from_street = _distance(streets.points, centres)
    built = _built_cells(from_street, _built_share(network, centres), rng)
    open_ground = centres[~ndimage.binary_dilation(built) & (from_street > 2) & (from_street < 25)]
    mesh = join(
        [
            streets.mesh,
            _terrain(cells[from_street < MARGIN_M]),
            _walls(cells, built),
            *_plants_and_poles(streets, open_ground, rng),
        ]
    )
    mesh.triangles[..., 2] += hill_heights(mesh.triangles[..., :2], hills)
    return mesh


def _distance(points: Array, queries: Array) -> Array:
    """Seen from above, from each query to the nearest point; at most a little over the margin."""
    tree = cKDTree(points[:, :2])
    return np.asarray(tree.query(queries[..., :2], distance_upper_bound=MARGIN_M + 1)[0])


def _terrain_nodes(box: Box, streets: Streets) -> Array:
    """[rows + 1, columns + 1, 3]. The terrain follows the lowest street: an embankment carries a
    raised road, except where another passes beneath and it becomes a bridge."""
    rows, columns = np.mgrid[: box.rows + 1, : box.columns + 1]
    xy = np.dstack([columns + box.column, rows + box.row]) * CELL_M
    heights = np.full(rows.shape, np.inf)
    places, slopes = streets.points[:, :3], streets.points[:, 3:]
    cell = np.floor(places[:, :2] / CELL_M).astype(int) - box[:2]
    for offset in np.mgrid[-1:3, -1:3].reshape(2, -1).T:
        column, row = (cell + offset).T
        rise = (slopes * (xy[row, column] - places[:, :2])).sum(axis=1)
        np.minimum.at(heights, (row, column), places[:, 2] + rise)
    free = np.isinf(heights)
    nearest = ndimage.distance_transform_edt(free, return_distances=False, return_indices=True)
    heights = heights[tuple(nearest)]
    for _ in range(20):
        heights[free] = ndimage.uniform_filter(heights, 3)[free]
    return np.dstack([xy, heights - VERGE_M])


def _terrain(cells: Array) -> Mesh:
    retaining_wall = np.ptp(cells[..., 2], axis=1) > 1.5 * CELL_M
    return quads(cells, np.where(retaining_wall, Material.BUILDING, Material.TERRAIN))


def _built_share(network: RoadNetwork, places: Array) -> Array:
    """The chance of a building at each place: lower if the nearest road is rural."""
    to_country, to_town = (
        _distance(np.concatenate([np.empty((0, 3)), *centres]), places)
        for centres in (
            [lane.centre for lane in network.lanes if lane.rural],
            [lane.centre for lane in network.lanes if not lane.rural],
        )
    )
    return np.where(to_country < to_town, *BUILT_SHARES)


def _built_cells(from_street: Array, share: Array, rng: np.random.Generator) -> Array:
    """Buildings stand on square plots, each set back from the street by its own distance."""
    rows, columns = np.indices(from_street.shape)
    plots = np.array(from_street.shape) // PLOT_CELLS + 1
    plot = rows // PLOT_CELLS, columns // PLOT_CELLS
    chosen, setback = rng.random(plots)[plot] < share, rng.uniform(3.5, 7.5, plots)[plot]
    alley = (rows % PLOT_CELLS == 0) | (columns % PLOT_CELLS == 0)
    behind = chosen & (from_street > setback)
    return behind & ~alley & (from_street < MARGIN_M)


def _walls(cells: Array, built: Array) -> Mesh:
    walls = []
    for shift, ends in (((1, 0), [0, 1]), ((0, -1), [1, 2]), ((-1, 0), [2, 3]), ((0, 1), [3, 0])):
        foot = cells[built & ~np.roll(built, shift, (0, 1))][:, ends]
        walls.append(np.concatenate([foot, foot[:, ::-1] + (0, 0, BUILDING_M)], axis=1))
    roofs = cells[built] + (0, 0, BUILDING_M)
    return quads(np.concatenate([*walls, roofs]), Material.BUILDING)


def _plants_and_poles(streets: Streets, open_ground: Array, rng: np.random.Generator) -> list[Mesh]:
    def some(places: Array, share: float) -> Array:
        return places[rng.random(len(places)) < share]

    walks = streets.walks.mean(axis=1) + np.array([0, 0, KERB_M])
    from_road = _distance(streets.road_points, walks)
    kerbside = walks[(from_road > 1.2) & (from_road < 2.1)]
    poles, bushes = some(kerbside, 0.045), some(open_ground, 0.03)
    trees = np.concatenate([some(open_ground, 0.024), some(kerbside, 0.02)])
    roads = streets.road_points
    beneath = cKDTree(roads[:, :2]).query_ball_point(trees[:, :2], 4.0)
    highest_road = np.array([roads[near, 2].max(initial=-np.inf) for near in beneath])
    trees = trees[highest_road < trees[:, 2] + 0.2]  # no crown grows through a ramp or a bridge
    return [
        lathe(poles, np.ones(len(poles)), POLE, Material.POLE),
        lathe(bushes, rng.uniform(0.7, 1.2, len(bushes)), BUSH, Material.BUSH),
        lathe(trees, np.ones(len(trees)), TRUNK, Material.TREE),
        lathe(trees, rng.uniform(2.0, 3.8, len(trees)), CROWN, Material.TREE),
    ]
