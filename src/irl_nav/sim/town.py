"""Lays out a town on a road network: a raster of materials, each with a label and a height."""

from enum import IntEnum

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array
from irl_nav.sim.roads import Lane, RoadNetwork

PIXEL_M = 0.1
COARSE = 5
"""Scenery is placed on a raster this many times coarser."""
MARGIN_M = 30.0
MAX_PIXELS = 1_000_000_000
OTHER_LEVEL_M = 3.0
JUNCTION_APRON_M = 0.6
"""A junction's lanes leave gaps that are paved in a real town."""
LINE_M = 0.18
STOP_LINE_M = 0.4
PLOT_M = 16.0
PAVED = {
    "Driving",
    "Shoulder",
    "Parking",
    "Bidirectional",
    "Stop",
    "Entry",
    "Exit",
    "OnRamp",
    "OffRamp",
}
RAISED = {"Sidewalk", "Median", "Biking", "Border"}


class Material(IntEnum):
    TERRAIN = 0
    ROAD = 1
    LINE = 2
    SIDEWALK = 3
    BUILDING = 4
    TREE = 5
    BUSH = 6
    POLE = 7
    CAR = 8
    PEDESTRIAN = 9
    SKY = 10


LABELS = (
    *("terrain", "road", "road_line", "sidewalk", "building", "vegetation", "vegetation"),
    *("pole", "car", "pedestrian", "sky"),
)
HEIGHTS_M = np.array([0.05, 0, 0, 0.15, 9, 5, 0.9, 5, 1.4, 1.8, 0], np.float32)


def lay_out(network: RoadNetwork, level_m: float = 0.0) -> Grid:
    """The town as seen from a road at height `level_m`, flat, with the other levels left out."""
    everything = np.concatenate([lane.centre[:, :2] for lane in network.lanes])
    coarse = Box.covering(everything / (PIXEL_M * COARSE)).grown(round(MARGIN_M / PIXEL_M / COARSE))
    box = Box(*(COARSE * cells for cells in coarse))
    if box.rows * box.columns > MAX_PIXELS:
        size = f"{box.columns * PIXEL_M:.0f} x {box.rows * PIXEL_M:.0f} m"
        raise IrlNavError(f"{network.name} spans {size}; the simulator takes up to 10 square km.")
    canvas = _Canvas(box, level_m)
    paved = [lane for lane in network.lanes if lane.kind in PAVED]
    for lane in paved:
        if lane.in_junction:
            canvas.strip(
                lane,
                lane.edge(0.5, JUNCTION_APRON_M),
                lane.edge(-0.5, -JUNCTION_APRON_M),
                Material.ROAD,
            )
    for material, kinds in ((Material.SIDEWALK, RAISED), (Material.ROAD, PAVED)):
        for lane in network.lanes:
            if lane.kind in kinds:
                canvas.strip(lane, lane.edge(0.5), lane.edge(-0.5), material)
    for lane in paved:
        if lane.markings:
            canvas.mark(lane)
    pixels = np.array(canvas.image)
    _add_scenery(pixels, np.random.default_rng(0))
    return Grid(pixels, box.column, box.row, PIXEL_M)


class _Canvas:
    def __init__(self, box: Box, level_m: float) -> None:
        self.image = Image.new("L", (box.columns, box.rows), Material.TERRAIN)
        self._draw = ImageDraw.Draw(self.image)
        self._corner = np.array([box.column, box.row])
        self._level_m = level_m

    def polygon(self, corners: Array, material: Material) -> None:
        self._draw.polygon((corners / PIXEL_M - self._corner).ravel().tolist(), int(material))

    def strip(
        self, lane: Lane, left: Array, right: Array, material: Material, where: Array | bool = True
    ) -> None:
        shown = (
            (np.abs(lane.centre[:, 2] - self._level_m) < OTHER_LEVEL_M)
            & (lane.width > 0.01)
            & where
        )
        quads = np.stack([left[:-1], left[1:], right[1:], right[:-1]], axis=1)
        for quad in quads[shown[:-1]]:
            self.polygon(quad, material)

    def mark(self, lane: Lane) -> None:
        half = (LINE_M - PIXEL_M) / 2  # a polygon is drawn with its outline
        for side, kinds in zip((0.5, -0.5), zip(*lane.markings, strict=True), strict=True):
            solid = np.array(["Solid" in kind for kind in kinds])
            dashed = np.array(["Broken" in kind for kind in kinds]) & (lane.along % 6 < 3)
            self.strip(
                lane, lane.edge(side, half), lane.edge(side, -half), Material.LINE, solid | dashed
            )
        at = lane.stop_at
        if at is not None and abs(lane.centre[at, 2] - self._level_m) < OTHER_LEVEL_M:
            left, right = lane.edge(0.5)[at], lane.edge(-0.5)[at]
            back = lane.left[at, ::-1] * (-1, 1) * STOP_LINE_M
            self.polygon(np.array([left, right, right + back, left + back]), Material.LINE)


def _add_scenery(pixels: Array, rng: np.random.Generator) -> None:
    """Buildings on square plots, set back from the street; plants between them; poles on walks."""
    coarse = pixels[COARSE // 2 :: COARSE, COARSE // 2 :: COARSE].copy()
    cell_m = PIXEL_M * COARSE
    from_street = cell_m * ndimage.distance_transform_edt(coarse == Material.TERRAIN)
    from_road = cell_m * ndimage.distance_transform_edt(
        ~np.isin(coarse, (Material.ROAD, Material.LINE))
    )
    plot = round(PLOT_M / cell_m)
    rows, columns = np.ogrid[: coarse.shape[0], : coarse.shape[1]]
    plots = (coarse.shape[0] // plot + 1, coarse.shape[1] // plot + 1)
    setback = np.where(rng.random(plots) < 0.55, rng.uniform(1, 6, plots), np.inf)
    built = (from_street > setback[rows // plot, columns // plot]) & (from_road > 3)
    built &= (rows % plot > 3) & (columns % plot > 3)
    blocks = pixels.reshape(coarse.shape[0], COARSE, coarse.shape[1], COARSE).swapaxes(1, 2)
    blocks[built] = Material.BUILDING
    open_ground = ~built & (from_street > 2) & (from_street < 25)
    walk = (coarse == Material.SIDEWALK) & (from_road > 1.2) & (from_road < 2)
    for material, allowed, per_square_m, radius_m in (
        (Material.TREE, open_ground, 0.006, 0.5),
        (Material.BUSH, open_ground, 0.008, 1.1),
        (Material.POLE, walk, 0.06, 0.16),
    ):
        reach = int(radius_m / PIXEL_M)
        dy, dx = np.nonzero(np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= reach)
        places = np.argwhere(allowed)
        y, x = (
            places[rng.random(len(places)) < per_square_m * cell_m**2].T * COARSE
            + COARSE // 2
            - reach
        )
        pixels[
            np.clip(y[:, None] + dy, 0, pixels.shape[0] - 1),
            np.clip(x[:, None] + dx, 0, pixels.shape[1] - 1),
        ] = material
