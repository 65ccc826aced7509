"""The compiled loops, against NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from irl_nav.geometry import paths
from irl_nav.geometry.banded import lower_bands, solve_banded


@given(st.integers(0, 1000), st.integers(2, 40), st.floats(0.3, 6))
def test_lengths_headings_and_blur(seed, count, sigma):
    xy = np.random.default_rng(seed).normal(0, 1, (count, 2)).cumsum(axis=0)
    assert paths.arc_length(xy)[1:] == pytest.approx(np.hypot(*np.diff(xy, axis=0).T).cumsum())
    dx, dy = np.gradient(xy, axis=0).T
    assert paths.headings(xy) == pytest.approx(np.unwrap(np.arctan2(dy, dx)))
    padded = np.pad(xy, ((30, 30), (0, 0)), mode="reflect", reflect_type="odd")
    blurred = gaussian_filter1d(padded, sigma, axis=0)[30:-30]
    assert paths.smooth(xy, sigma) == pytest.approx(blurred, abs=1e-9)


@given(st.integers(0, 1000), st.integers(1, 40), st.floats(0.1, 3))
def test_resampling_and_bounds(seed, count, step):
    rng = np.random.default_rng(seed)
    xy = (rng.normal(0, 1, (count, 2)) * (rng.random((count, 1)) < 0.8)).cumsum(axis=0)  # halts too
    along, spaced = paths.arc_length(xy), paths.resample(xy, step)
    at = np.linspace(0, along[-1], len(spaced))
    assert pytest.approx(np.array([np.interp(at, along, axis) for axis in xy.T])) == spaced.T
    assert at[1] <= step
    assert np.array_equal(paths.bounds(xy), [xy.min(axis=0), xy.max(axis=0)])


@given(st.integers(0, 1000), st.integers(1, 12))
def test_a_band_matrix_is_solved_as_a_dense_one_is(seed, count):
    rng = np.random.default_rng(seed)
    factor = np.triu(np.tril(rng.normal(size=(20, 20))), 1 - count)
    matrix, values = factor @ factor.T + np.eye(20), rng.normal(size=20)
    expected = np.linalg.solve(matrix, values)
    solved = solve_banded(lower_bands(sparse.csr_matrix(matrix), count), values)
    assert solved == pytest.approx(expected)
