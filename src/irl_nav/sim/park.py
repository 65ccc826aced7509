"""A park: a winding path across a lawn, on which each stretch holds something to choose about.

`park-7` in place of a town's file names the park of seed 7.
"""

import math
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from irl_nav.geometry.grid import Grid
from irl_nav.geometry.pose import Array, Pose
from irl_nav.sim.actors import Actor, Pedestrian
from irl_nav.sim.mesh import Material, Mesh, join, lathe, quads
from irl_nav.sim.town import CROWN, TRUNK, hill_heights

CELL_M, MARGIN_M = 0.25, 24.0
PATH_M, BRANCH_M = 4.0, 2.6
STRETCHES_M = {"fork": 22, "grass": 22, "gravel": 12, "puddle": 10, "flower_bed": 10, "people": 14}
KINDS = (*STRETCHES_M, "fork", "people") * 3
GRASS_M, BELT_M, STALKS_A_CELL, STALK_M = 0.5, (6.0, 6.4), 10, 0.03
"""Its height; the belt's length and width; and how dense and wide its stalks are."""
CRATE_M, CRATE_HEIGHTS_M = 0.5, (0.45, 0.7)
SCHEME = "park"
LABELS = {
    Material.ROAD: "pavement",
    Material.GRAVEL: "gravel",
    Material.TERRAIN: "lawn",
    Material.GRASS: "tall_grass",
    Material.STALK: "tall_grass",
    Material.BED: "flower_bed",
    Material.PUDDLE: "puddle",
    Material.TREE: "tree",
    Material.PEDESTRIAN: "person",
    Material.SKY: "sky",
}
"""In that scheme. All else, such as a crate, has no label."""


class Stretch(NamedTuple):
    kind: str
    from_x: float
    to_x: float

    @property
    def middle_x(self) -> float:
        return (self.from_x + self.to_x) / 2


class Park:
    """The path runs along x."""

    def __init__(self, seed: int) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self._waves = (
            rng.uniform((2, 70, 0), (5, 110, math.tau)),
            rng.uniform((1, 150, 0), (6, 250, 6)),
        )
        kinds = rng.permutation(KINDS).tolist()
        ends_x = np.cumsum([0, *(STRETCHES_M[kind] for kind in kinds)]).tolist()
        self.stretches = list(map(Stretch, kinds, ends_x, ends_x[1:]))
        margin, columns = round(MARGIN_M / CELL_M), round(ends_x[-1] / CELL_M)
        lawn = np.full((3 * margin, columns + 2 * margin), Material.TERRAIN, np.uint8)
        self.ground = Grid(lawn, -margin, -3 * margin // 2, CELL_M)
        """The material of each cell."""
        self._x, y = self.ground.centres(*self.ground.box.within(self.ground.box)).T.swapaxes(1, 2)
        self._left_m = y - self.middle_y(self._x)
        lawn[
            (np.abs(self._left_m) < PATH_M / 2)
            & (abs(self._x - ends_x[-1] / 2) < ends_x[-1] / 2 + 4)
        ] = Material.ROAD
        self._crates: list[tuple[Pose, float]] = []
        for stretch in self.stretches:
            self._lay(stretch)

    def middle_y(self, x: Array | float) -> Array:
        return sum(
            (a * np.sin(math.tau * x / m + phase) for a, m, phase in self._waves), np.zeros(())
        )

    def pose_at(self, x: float, left_m: float = 0.0) -> Pose:
        y, ahead = self.middle_y(np.array([x, x + 0.1])).tolist()
        return Pose(x, y + left_m, math.atan2(ahead - y, 0.1))

    def material_at(self, xy: Array) -> Array:
        return np.asarray(self.ground.values[self.ground.nearest_cells(xy)])

    def _lay(self, stretch: Stretch) -> None:
        cells, rng, side = self.ground.values, self._rng, self._rng.choice([-1, 1])
        along_m, half_m = np.abs(self._x - stretch.middle_x), (stretch.to_x - stretch.from_x) / 2
        if stretch.kind == "fork":
            cells[along_m < half_m - 2.5] = Material.TERRAIN
            for way in (side, -side):
                cells[self._branch(stretch, way * rng.uniform(2.5, 5.5))] = Material.ROAD
            is_second = (along_m < half_m - 4) & (side * self._left_m > 0)
            cells[is_second & (cells == Material.ROAD)] = Material.GRAVEL
        elif stretch.kind == "grass":
            cells[self._branch(stretch, 7.5 * side)] = Material.ROAD
            cells[(along_m < BELT_M[0] / 2) & (np.abs(self._left_m) < BELT_M[1] / 2)] = (
                Material.GRASS
            )
            place = self.pose_at(stretch.middle_x + rng.uniform(-2, 2), rng.uniform(-1.4, 1.4))
            self._crates.append((place, rng.uniform(*CRATE_HEIGHTS_M)))
        elif stretch.kind == "gravel":
            cells[(along_m < half_m - 1) & (cells == Material.ROAD)] = Material.GRAVEL
        elif stretch.kind != "people":
            patch = np.hypot(along_m / 1.8, (self._left_m - side * PATH_M / 4) / 1.1) < 1
            cells[patch] = Material.PUDDLE if stretch.kind == "puddle" else Material.BED

    def _branch(self, stretch: Stretch, out_m: float) -> Array:
        """The cells of a path that swings out this far to the left, and back."""
        half_m = (stretch.to_x - stretch.from_x) / 2 - 1
        phase = (self._x - stretch.middle_x) / half_m * math.pi / 2
        slope = out_m * np.sin(phase) * math.pi / 2 / half_m
        aside_m = np.abs(self._left_m - out_m * np.cos(phase)) / np.hypot(1, slope)
        return np.asarray((np.abs(phase) < math.pi / 2) & (aside_m < BRANCH_M / 2))

    def crates(self) -> list[Actor]:
        return [Actor(Material.CRATE, pose, CRATE_M, CRATE_M, m) for pose, m in self._crates]

    def people(self, rng: np.random.Generator) -> list[Actor]:
        """One on each of their stretches, who stands, or walks once the vehicle is near."""
        people: list[Actor] = []
        for stretch in (each for each in self.stretches if each.kind == "people"):
            way, left_m = rng.integers(-1, 2), rng.choice([-1, 1]) * rng.uniform(0.8, 1.6)
            pose = self.pose_at(stretch.middle_x - 4 * way, left_m).moved(0, 0, math.pi * (way < 0))
            walk = {"to_walk_m": 8.0 * abs(way), "sets_off_within_m": 9.0}
            people.append(Pedestrian(Material.PEDESTRIAN, pose, 0.4, 0.55, **walk))  # type: ignore[arg-type]
        return people

    def mesh(self, hills: float) -> Mesh:
        rng, cells = np.random.default_rng(0), self.ground.values
        open_lawn = ndimage.distance_transform_edt(cells == Material.TERRAIN) * CELL_M > 2
        trees = self._places(open_lawn & (rng.random(cells.shape) < 0.0006), 1, rng)
        feet = self._places(cells == Material.GRASS, STALKS_A_CELL, rng)
        across = STALK_M / 2 * np.exp(1j * rng.uniform(0, math.pi, len(feet)))
        across = np.column_stack([across.real, across.imag, np.zeros(len(feet))])
        up = np.outer(rng.uniform(0.8, 1, len(feet)), (0, 0, GRASS_M))
        stalks = np.stack([feet - across, feet + across, feet + across + up, feet - across + up], 1)
        sizes = np.ones(len(trees))
        parts = (
            lathe(trees, sizes, TRUNK, Material.TREE),
            lathe(trees, 2.5 * sizes, CROWN, Material.TREE),
        )
        mesh = join([self._ground_mesh(), quads(stalks, Material.STALK), *parts])
        mesh.triangles[..., 2] += hill_heights(mesh.triangles[..., :2], hills)
        return mesh

    def _places(self, cells: Array, each: int, rng: np.random.Generator) -> Array:
        """[n, 3], at random within the cells."""
        corners = np.argwhere(cells)[:, ::-1].repeat(each, axis=0)
        return np.pad(self.ground.to_world(corners + rng.random(corners.shape)), ((0, 0), (0, 1)))

    def _ground_mesh(self) -> Mesh:
        """A quad for each run of one material along a row, of at most eight cells."""
        cells = self.ground.values
        begins = np.diff(cells, prepend=np.uint8(255)) != 0
        begins[:, ::8] = True
        rows, columns = np.nonzero(begins)
        ends = columns + np.diff(np.flatnonzero(begins), append=cells.size)
        corners = np.transpose(
            [(columns, rows), (ends, rows), (ends, rows + 1), (columns, rows + 1)], (2, 0, 1)
        )
        return quads(np.pad(self.ground.to_world(corners), ((0, 0), (0, 0), (0, 1))), cells[begins])


@lru_cache(maxsize=4)
def park_named(town: Path) -> Park | None:
    named = re.fullmatch(r"park(?:-(\d{1,9}))?", town.name)
    return Park(int(named[1] or 0)) if named and not town.is_file() else None
