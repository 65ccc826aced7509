"""The surfaces of a road network at their true heights: lanes, painted lines and sidewalks."""

import numpy as np
from scipy.spatial import cKDTree

from irl_nav.geometry.pose import Array
from irl_nav.sim.mesh import Material, Mesh, join, quads, strip
from irl_nav.sim.roads import Lane, RoadNetwork

PAVED = {
    *("Driving", "Shoulder", "Parking", "Bidirectional", "Stop"),
    *("Entry", "Exit", "OnRamp", "OffRamp"),
}
RAISED = {"Sidewalk", "Median", "Biking", "Border"}
KERB_M = 0.15
JUNCTION_APRON_M = 0.6
"""A junction's lanes leave gaps that are paved in a real town."""
LINE_M = 0.18
STOP_LINE_M = 0.4
LAYER_M = 0.008
"""Surfaces that cover one another lie this far apart."""
PIECE_M = 1.0
"""A raised lane is laid in strips at most this wide, so that part of it can give way to a road."""


class Streets:
    def __init__(self, network: RoadNetwork) -> None:
        lanes = [lane for lane in network.lanes if lane.width.max() > 0.01]
        paved = [lane for lane in lanes if lane.kind in PAVED]
        self.road_points = _surface_points(paved)
        """[n, 5]: x, y, z and the slopes along x and y, all over the carriageways."""
        self.points = _surface_points([lane for lane in lanes if lane.kind in PAVED | RAISED])
        """The same, with the sidewalks."""
        walks = np.concatenate([np.empty((0, 4, 3)), *map(_pieces, lanes)])
        from_road = cKDTree(self.road_points[:, :3]).query(walks.mean(axis=1))[0]
        self.walks = walks[~_over_lanes(walks.mean(axis=1), paved, from_road < 1.5)]
        """[n, 4, 3]: the pieces of sidewalk, at the height of the road."""
        parts = [part for lane in paved for part in _paving(lane)]
        self.mesh = join([*parts, _raised(self.walks)])


def _surface_points(lanes: list[Lane]) -> Array:
    rows = []
    for lane in lanes:
        steps = np.gradient(lane.centre, axis=0)
        slopes = steps[:, :2] * steps[:, 2:] / np.maximum((steps[:, :2] ** 2).sum(1)[:, None], 0.01)
        across = np.linspace(-0.5, 0.5, int(lane.width.max()) + 2)
        rows += [np.column_stack([lane.edge(share), slopes]) for share in across]
    return np.concatenate(rows)


def _paving(lane: Lane) -> list[Mesh]:
    parts = [quads(strip(lane.edge(0.5), lane.edge(-0.5)), Material.ROAD)]
    if lane.in_junction:
        apron = strip(lane.edge(0.5, JUNCTION_APRON_M), lane.edge(-0.5, -JUNCTION_APRON_M))
        parts.append(quads(apron - (0, 0, LAYER_M), Material.ROAD))
    lines = []
    for side, kinds in zip((0.5, -0.5), zip(*lane.markings, strict=True), strict=False):
        solid = np.array(["Solid" in kind for kind in kinds])
        dashed = np.array(["Broken" in kind for kind in kinds]) & (lane.along % 6 < 3)
        line = strip(lane.edge(side, LINE_M / 2), lane.edge(side, -LINE_M / 2))
        lines.append(line[(solid | dashed)[:-1]])
    if (at := lane.stop_at) is not None:
        inward = lane.centre[1 if at == 0 else -2] - lane.centre[at]
        back = inward * STOP_LINE_M / np.linalg.norm(inward)
        left, right = lane.edge(0.5)[at], lane.edge(-0.5)[at]
        lines.append(np.array([[left, right, right + back, left + back]]))
    return parts + [quads(line + np.array([0, 0, LAYER_M]), Material.LINE) for line in lines]


def _pieces(lane: Lane) -> Array:
    if lane.kind not in RAISED:
        return np.empty((0, 4, 3))
    shares = np.linspace(-0.5, 0.5, int(np.ceil(lane.width.max() / PIECE_M)) + 1)
    edges = np.array([lane.edge(share) for share in shares])
    return strip(edges[:-1], edges[1:])[:, lane.width[:-1] > 0.01].reshape(-1, 4, 3)


def _over_lanes(points: Array, lanes: list[Lane], candidates: Array) -> Array:
    """Which points lie within one of the lanes. In a junction, a sidewalk may cross a road."""
    centres, lefts, widths = (
        np.concatenate([getattr(lane, name) for lane in lanes])
        for name in ("centre", "left", "width")
    )
    nearest = cKDTree(centres).query(points[candidates], k=min(12, len(centres)))[1]
    offsets = points[candidates, None] - centres[nearest]
    left = lefts[nearest]
    across = offsets[..., 0] * left[..., 0] + offsets[..., 1] * left[..., 1]
    along = offsets[..., 0] * left[..., 1] - offsets[..., 1] * left[..., 0]
    within = (np.abs(across) < widths[nearest] / 2) & (np.abs(along) < 0.6)
    covered = np.zeros(len(points), bool)
    covered[candidates] = (within & (np.abs(offsets[..., 2]) < 1)).any(axis=1)
    return covered


def _raised(pieces: Array) -> Mesh:
    """Each piece as a slab, with a kerb along both of its sides."""
    top, foot = pieces + np.array([0, 0, KERB_M]), pieces - (0, 0, KERB_M)
    kerbs = [np.concatenate([top[:, ends], foot[:, ends[::-1]]], 1) for ends in ([0, 1], [2, 3])]
    return quads(np.concatenate([top, *kerbs]), Material.SIDEWALK)
