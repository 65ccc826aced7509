"""Symmetric, positive definite band matrices, as LAPACK keeps them."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from irl_nav.geometry.pose import Array


def lower_bands(matrix: sparse.spmatrix, count: int) -> Array:
    """[n, count]: the entries of each column, from its diagonal down."""
    return np.column_stack([np.pad(matrix.diagonal(-k), (0, k)) for k in range(count)])


def solve_banded(bands: Array, values: Array) -> Array:
    """The x of A x = `values`, which is [n] or [n, k]. `bands` is spent."""
    _, solution, failure = lapack.dpbsv(bands.T, values, lower=True, overwrite_ab=True)
    if failure:
        raise np.linalg.LinAlgError("the band matrix is not positive definite")
    return np.asarray(solution)
