"""Symmetric, positive definite band matrices.

For bands as narrow as the ground's and the smoother's, LAPACK spends most of its time in calls: it
takes several times as long as these loops.
"""

import numpy as np
from numba import njit
from scipy import sparse

from irl_nav.geometry.pose import Array

PANEL = 4
"""Columns that are eliminated together, so that each later one is read and written only once."""


def lower_bands(matrix: sparse.spmatrix, count: int) -> Array:
    """[n, count + PANEL - 1]: `count` entries of each column from its diagonal down, then zeros."""
    bands = np.column_stack([np.pad(matrix.diagonal(-k), (0, k)) for k in range(count)])
    return np.pad(bands, ((0, 0), (0, PANEL - 1)))


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def solve_banded(bands: Array, values: Array) -> None:
    """Solves A x = `values` [n] by an LDL factorisation. `values` becomes x; `bands` is spent."""
    size, width = bands.shape
    count, panel = width - PANEL + 1, np.zeros((PANEL, width + PANEL))
    for first in range(0, size, PANEL):
        end = min(first + PANEL, size)
        for column in range(first, end):
            for below in range(1, end - column):
                factor = bands[column, below] / bands[column, 0]
                for i in range(count - below):
                    bands[column + below, i] -= factor * bands[column, below + i]
        if end < size:
            _update_later_columns(bands, panel, first, min(end + count - 1, size))
    for column in range(size):
        factor = values[column] / bands[column, 0]
        for below in range(np.uint64(1), np.uint64(min(count, size - column))):
            values[np.uint64(column) + below] -= factor * bands[column, below]
    for column in range(size - 1, -1, -1):
        rest = values[column]
        for below in range(np.uint64(1), np.uint64(min(count, size - column))):
            rest -= bands[column, below] * values[np.uint64(column) + below]
        values[column] = rest / bands[column, 0]


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy", inline="always")
def _update_later_columns(bands: Array, panel: Array, first: int, end: int) -> None:
    """Takes the panel that starts at `first` off the columns that it reaches, up to `end`.

    The panel is first copied, with its rows lined up. Only then does the compiler vectorise.
    """
    flat, width = bands.ravel(), bands.shape[1]
    for k in range(PANEL):
        for i in range(np.uint64(width)):
            panel[k, np.uint64(k) + i] = bands[first + k, i]
    inverses = 1 / panel[0, 0], 1 / panel[1, 1], 1 / panel[2, 2], 1 / panel[3, 3]
    for column in range(first + PANEL, end):
        row, target = np.uint64(column - first), np.uint64(column * width)
        a, b = panel[0, row] * inverses[0], panel[1, row] * inverses[1]
        c, d = panel[2, row] * inverses[2], panel[3, row] * inverses[3]
        for i in range(np.uint64(end - column)):
            at = row + i
            flat[target + i] -= (
                a * panel[0, at] + b * panel[1, at] + c * panel[2, at] + d * panel[3, at]
            )
