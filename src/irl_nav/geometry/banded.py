"""Symmetric, positive definite band matrices, as LAPACK keeps them."""

import numpy as np
from scipy import linalg, sparse

from irl_nav.geometry.pose import Array


def lower_bands(matrix: sparse.spmatrix, count: int) -> Array:
    """[n, count]: the entries of each column, from its diagonal down."""
    return np.column_stack([np.pad(matrix.diagonal(-k), (0, k)) for k in range(count)])


def solve_banded(bands: Array, values: Array) -> Array:
    """The x of A x = `values`, which is [n] or [n, k]. `bands` is spent."""
    return np.asarray(
        linalg.solveh_banded(bands.T, values, overwrite_ab=True, lower=True, check_finite=False)
    )
