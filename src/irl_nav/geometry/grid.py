"""Rectangles of the unbounded world grid, whose cell (0, 0) has its corner at the origin."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from irl_nav.geometry.pose import Array

BLOCK = 4
"""Planning windows start and end on multiples of this, the cost encoders' coarsest stride."""


class Box(NamedTuple):
    """Cells from (column, row), `columns` wide and `rows` high."""

    column: int
    row: int
    columns: int
    rows: int

    @classmethod
    def around(cls, x_cells: float, y_cells: float, radius_cells: float) -> "Box":
        """A block-aligned square that holds the disc. Its size depends on the radius alone."""
        half = math.ceil(radius_cells / BLOCK) * BLOCK
        column, row = (math.floor(at / BLOCK) * BLOCK - half for at in (x_cells, y_cells))
        return cls(column, row, 2 * half + BLOCK, 2 * half + BLOCK)

    @classmethod
    def covering(cls, cells: Array) -> "Box":
        """The smallest box that holds the positions [n, 2], given in cells."""
        low = [math.floor(cells[:, axis].min()) for axis in (0, 1)]
        high = [math.floor(cells[:, axis].max()) for axis in (0, 1)]
        return cls(low[0], low[1], high[0] - low[0] + 1, high[1] - low[1] + 1)

    def grown(self, cells: int) -> "Box":
        return Box(
            self.column - cells, self.row - cells, self.columns + 2 * cells, self.rows + 2 * cells
        )

    def overlap(self, other: "Box") -> "Box":
        column, row = max(self.column, other.column), max(self.row, other.row)
        right = min(self.column + self.columns, other.column + other.columns)
        top = min(self.row + self.rows, other.row + other.rows)
        return Box(column, row, max(0, right - column), max(0, top - row))

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """This box's rows and columns in an array that covers `outer`."""
        row, column = self.row - outer.row, self.column - outer.column
        return slice(row, row + self.rows), slice(column, column + self.columns)


@dataclass(frozen=True)
class Grid:
    """Values [row = y, column = x, ...] from the world cell (`column`, `row`) on."""

    values: Array
    column: int
    row: int
    resolution_m: float

    @property
    def box(self) -> Box:
        return Box(self.column, self.row, self.values.shape[1], self.values.shape[0])

    @property
    def origin_m(self) -> tuple[float, float]:
        return self.column * self.resolution_m, self.row * self.resolution_m

    def fits(self, shape: tuple[int, ...], resolution_m: float) -> bool:
        return self.values.shape == shape and self.resolution_m == resolution_m

    def with_values(self, values: Array) -> "Grid":
        return Grid(values, self.column, self.row, self.resolution_m)

    def cell_of(self, x: float, y: float) -> tuple[int, int]:
        """The array's (row, column) at a world position. It may lie outside the array."""
        return (
            math.floor(y / self.resolution_m) - self.row,
            math.floor(x / self.resolution_m) - self.column,
        )

    def contains(self, x: float, y: float) -> bool:
        """Whether a world position lies in one of the array's cells."""
        row, column = self.cell_of(x, y)
        return 0 <= row < self.box.rows and 0 <= column < self.box.columns

    def holds(self, xy: Array) -> Array:
        """`contains`, for world positions [..., 2]."""
        cells, (rows, columns) = self.to_cells(xy), self.values.shape[:2]
        x, y = cells[..., 0], cells[..., 1]
        return np.asarray((x >= 0) & (x < columns) & (y >= 0) & (y < rows))

    def to_cells(self, xy: Array) -> Array:
        """World positions as fractional (column, row) of the array; centres are at halves."""
        return xy / self.resolution_m - (self.column, self.row)

    def nearest_cells(self, xy: Array) -> tuple[Array, Array]:
        """The rows [n] and columns [n] of world positions [n, 2], clipped to the array."""
        return _nearest_cells(np.array(xy, float, order="C"), self.resolution_m, *self.box)

    def to_world(self, cells: Array) -> Array:
        return (cells + np.array([self.column, self.row])) * self.resolution_m

    def centres(self, rows: slice, columns: slice, side: int = 1) -> Array:
        """[rows, columns, 2]: the world's x and y of the middle of each square of `side` cells."""
        xs = np.arange(columns.start, columns.stop, side) + (side / 2 + self.column)
        ys = np.arange(rows.start, rows.stop, side) + (side / 2 + self.row)
        cells = np.empty((len(ys), len(xs), 2))
        cells[..., 0], cells[..., 1] = xs, ys[:, None]
        return cells * self.resolution_m

    def cropped(self, box: Box, fill: float = 0) -> "Grid":
        """A copy that covers `box`, with `fill` where this grid does not reach."""
        values = np.full((box.rows, box.columns, *self.values.shape[2:]), fill, self.values.dtype)
        shared = box.overlap(self.box)
        values[shared.within(box)] = self.values[shared.within(self.box)]
        return Grid(values, box.column, box.row, self.resolution_m)


@njit(cache=True, nogil=True)
def _nearest_cells(
    xy: Array, cell_m: float, column: int, row: int, columns: int, rows: int
) -> tuple[Array, Array]:
    found = np.empty((2, len(xy)), np.int64)
    for i in range(len(xy)):
        found[0, i] = min(max(int(xy[i, 1] / cell_m - row), 0), rows - 1)
        found[1, i] = min(max(int(xy[i, 0] / cell_m - column), 0), columns - 1)
    return found[0], found[1]
