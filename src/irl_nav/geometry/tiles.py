"""A sparse grid that grows in any direction."""

import math
from functools import lru_cache

import numpy as np

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array

TILE = 32


class TiledGrid:
    """`channels` floats for each world cell, zero until written. Only written tiles use memory."""

    def __init__(self, channels: int, resolution_m: float) -> None:
        self.channels = channels
        self.resolution_m = resolution_m
        self.tiles: dict[Box, Array] = {}

    def read(self, box: Box, channel: int | None = None) -> Grid:
        """All the channels, or one."""
        chosen = slice(0, self.channels) if channel is None else slice(channel, channel + 1)
        values = np.zeros((box.rows, box.columns, chosen.stop - chosen.start), np.float32)
        for tile, in_box, in_tile in _tiles_under(box):
            if (stored := self.tiles.get(tile)) is not None:
                values[in_box] = stored[(*in_tile, chosen)]
        return Grid(values, box.column, box.row, self.resolution_m)

    def write(self, grid: Grid) -> None:
        for tile, in_box, in_tile in _tiles_under(grid.box):
            part = grid.values[in_box]
            if tile not in self.tiles:
                if not part.any():
                    continue
                self.tiles[tile] = np.zeros((TILE, TILE, self.channels), np.float32)
            self.tiles[tile][in_tile] = part

    def evict(self, x: float, y: float, keep_radius_m: float) -> None:
        """Forgets the tiles that lie wholly outside the radius."""
        column, row = x / self.resolution_m - TILE / 2, y / self.resolution_m - TILE / 2
        reach = keep_radius_m / self.resolution_m + TILE
        for tile in [t for t in self.tiles if math.hypot(t.column - column, t.row - row) > reach]:
            del self.tiles[tile]

    def extent(self) -> Box:
        """The smallest box that holds every tile."""
        corners = np.array([tile[:2] for tile in self.tiles] or [(0, 0)])
        return Box.covering(np.concatenate([corners, corners + TILE - 1]))


@lru_cache(maxsize=32)
def _tiles_under(box: Box) -> list[tuple[Box, tuple[slice, slice], tuple[slice, slice]]]:
    """Each tile, with the cells that it shares with the box: as the box's, and as its own."""
    across = _spans(box.column, box.columns)
    return [
        (Box(column, row, TILE, TILE), (box_rows, box_columns), (tile_rows, tile_columns))
        for row, box_rows, tile_rows in _spans(box.row, box.rows)
        for column, box_columns, tile_columns in across
    ]


def _spans(first: int, count: int) -> list[tuple[int, slice, slice]]:
    spans = []
    for corner in range(first // TILE * TILE, first + count, TILE):
        low, high = max(corner, first), min(corner + TILE, first + count)
        spans.append((corner, slice(low - first, high - first), slice(low - corner, high - corner)))
    return spans
