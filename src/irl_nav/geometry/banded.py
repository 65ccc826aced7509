"""Symmetric, positive definite band matrices.

For bands as narrow as the ground's and the smoother's, LAPACK spends most of its time in calls: it
takes two to three times as long as this loop.
"""

import numpy as np
from numba import njit
from scipy import sparse

from irl_nav.geometry.pose import Array


def lower_bands(matrix: sparse.spmatrix, count: int) -> Array:
    """[n, count]: each column of the matrix, from its diagonal down."""
    return np.column_stack([np.pad(matrix.diagonal(-k), (0, k)) for k in range(count)])


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def solve_banded(bands: Array, values: Array) -> None:
    """Solves A x = `values` [n] by an LDL factorisation. `values` becomes x; `bands` is spent."""
    size, count = bands.shape
    flat = bands.ravel()
    for column in range(size):
        reach, inverse = min(count, size - column), 1 / bands[column, 0]
        for below in range(1, reach):
            factor = bands[column, below] * inverse
            source, target = np.uint64(column * count + below), np.uint64((column + below) * count)
            for i in range(np.uint64(reach - below)):
                flat[target + i] -= factor * flat[source + i]
            values[column + below] -= factor * values[column]
    for column in range(size - 1, -1, -1):
        rest = values[column]
        for below in range(np.uint64(1), np.uint64(min(count, size - column))):
            rest -= bands[column, below] * values[np.uint64(column) + below]
        values[column] = rest / bands[column, 0]
