"""The paper's minigrid world: maps, the semantic ray sensor, and the expert."""

import math
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from irl_nav.errors import IrlNavError, require_within
from irl_nav.files import reading_arrays, replacing
from irl_nav.geometry.pose import Array, Pose
from irl_nav.limits import MAX_MINIGRID_MAPS, MAX_MINIGRID_SIZE
from irl_nav.perception.observation import Observation
from irl_nav.schema import check_version
from irl_nav.search.motion import GRID_MOVES
from irl_nav.settings import Minigrid, ModelSpec

FORMAT_VERSION = 1
EMPTY, WALL, LAVA, LAWN = range(4)
CLASSES = ("free", "empty", "wall", "lava", "lawn")
Cell = tuple[int, int]


@dataclass(frozen=True)
class World:
    tiles: Array
    """[x, y], with a wall all around."""
    start: Cell
    goal: Cell

    def move(self, cell: Cell, control: int) -> Cell:
        """A move into a wall leaves the agent in place."""
        after = cell[0] + GRID_MOVES[control][0], cell[1] + GRID_MOVES[control][1]
        return cell if self.tiles[after] == WALL else after

    def expert_path(self, rules: Minigrid) -> list[Cell]:
        """Follows the true cost-to-go; on a tie, the first of +x, +y, -x, -y. Empty if cut off."""
        arrival = np.array([rules.empty_cost, np.inf, rules.lava_cost, rules.lawn_cost])[self.tiles]
        inner = np.flatnonzero(np.isfinite(arrival))
        steps = np.array(GRID_MOVES) @ (self.tiles.shape[1], 1)
        edges = np.repeat(inner, 4), (inner[:, None] + steps).ravel()
        backward = csr_matrix((arrival.ravel()[edges[0]], edges), (arrival.size,) * 2)
        to_go = dijkstra(backward, indices=np.ravel_multi_index(self.goal, arrival.shape))
        through = np.round(arrival + to_go.reshape(arrival.shape), 9)
        cells = [self.start] if np.isfinite(through[self.start]) else []
        while cells and cells[-1] != self.goal:
            x, y = cells[-1]
            cells.append(min(((x + dx, y + dy) for dx, dy in GRID_MOVES), key=through.__getitem__))
        return cells

    def sense(self, cell: Cell, rules: Minigrid) -> Observation:
        """Each ray gives one labelled point: at the first wall, or at the end of its range."""
        reached: Array = np.clip(
            _ray_cells(rules.rays, rules.range_cells) + cell, 0, np.subtract(self.tiles.shape, 1)
        )
        stops = self.tiles[reached[..., 0], reached[..., 1]] == WALL
        stops[:, -1] = True
        ends = reached[np.arange(rules.rays), stops.argmax(axis=1)]
        points = np.zeros((rules.rays, 3))
        points[:, :2] = ends + 0.5
        pose = Pose(cell[0] + 0.5, cell[1] + 0.5)
        return Observation(
            pose, np.array(pose), points, (self.tiles[ends[:, 0], ends[:, 1]] + 1).astype(np.int8)
        )


@cache
def _ray_cells(rays: int, range_cells: float) -> Array:
    """[rays, n, 2]: the cells that each ray crosses, in order, the last one repeated to fill."""
    along = np.linspace(0, range_cells, math.ceil(20 * range_cells) + 1)[:, None]
    lines = []
    for angle in np.arange(rays) * math.tau / rays:
        cells = np.floor(0.5 + (along * (math.cos(angle), math.sin(angle))).round(9)).astype(int)
        lines.append(cells[np.append(True, np.diff(cells, axis=0).any(axis=1))])
    longest = max(map(len, lines))
    return np.array([np.pad(line, ((0, longest - len(line)), (0, 0)), "edge") for line in lines])


def check_model(spec: ModelSpec) -> None:
    if spec.classes != CLASSES or spec.resolution_m != 1:
        raise IrlNavError(
            f"minigrid needs a model with the classes {list(CLASSES)} and a resolution of 1; found "
            f"{list(spec.classes)} and {spec.resolution_m}. Train with --config minigrid."
        )


def random_world(size: int, rng: np.random.Generator) -> World:
    """16 to 31 bars, 2 to 9 cells long; walls lie on lawn, and lawn on lava."""
    while True:
        layers = np.zeros((4, size, size), bool)
        for _ in range(rng.integers(16, 32)):
            ends = (
                rng.integers(size, size=2)
                + np.array([[0], [rng.integers(1, 9)]]) * GRID_MOVES[rng.integers(4)]
            )
            if ends.min() >= 0 and ends.max() < size:
                (x0, y0), (x1, y1) = ends.min(axis=0), ends.max(axis=0) + 1
                layers[rng.integers(1, 4), x0:x1, y0:y1] = True
        tiles = np.select(
            [layers[WALL], layers[LAWN], layers[LAVA]], [WALL, LAWN, LAVA], EMPTY
        ).astype(np.uint8)
        tiles[[0, -1], :] = tiles[:, [0, -1]] = WALL
        free = np.argwhere(tiles == EMPTY)
        if len(free) > 1:
            start, goal = free[rng.choice(len(free), 2, replace=False)].tolist()
            if (world := World(tiles, tuple(start), tuple(goal))).expert_path(Minigrid()):
                return world


def save_worlds(path: Path, worlds: list[World]) -> None:
    maps, starts, goals = zip(*((w.tiles, w.start, w.goal) for w in worlds), strict=True)
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(
            file, format_version=FORMAT_VERSION, maps=maps, starts=starts, goals=goals
        )


def load_worlds(path: Path) -> list[World]:
    with reading_arrays(path, "a file of minigrid maps, starts and goals") as file:
        check_version(np.asarray(file.get("format_version", 1)).item(), FORMAT_VERSION, path)
        maps, starts, goals = (
            file[name].astype(int, casting="same_kind") for name in ("maps", "starts", "goals")
        )
        require_within(f"{path}: the number of maps", len(maps), MAX_MINIGRID_MAPS)
        require_within(f"{path}: a map's side", max(maps.shape[1:]), MAX_MINIGRID_SIZE)
        worlds = [
            World(m, (s[0], s[1]), (g[0], g[1]))
            for m, s, g in zip(maps.astype(np.uint8), starts.tolist(), goals.tolist(), strict=True)
        ]
        walled = (maps[:, [0, -1], :] == WALL).all() and (maps[:, :, [0, -1]] == WALL).all()
        if not (worlds and walled and maps.min() >= 0 and maps.max() <= LAWN):
            raise ValueError("a map needs tiles from 0 to 3, and a wall all around")
        if min(starts.min(), goals.min()) < 0 or any(
            w.start == w.goal or WALL in (w.tiles[w.start], w.tiles[w.goal]) for w in worlds
        ):
            raise ValueError("a start and its goal must be two different open tiles")
    for index, world in enumerate(worlds):
        rooms = ndimage.label(world.tiles != WALL)[0]
        if rooms[world.start] != rooms[world.goal]:
            raise IrlNavError(
                f"{path}: in map {index}, walls cut the goal {world.goal} off from the start "
                f"{world.start}. Remove that map, or open a way."
            )
    return worlds
