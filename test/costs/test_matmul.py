import numpy as np
import pytest

from irl_nav.costs.matmul import multiply


@pytest.mark.parametrize("tiled", [False, True])
@pytest.mark.parametrize("width", [4, 8, 16, 19, 24, 32, 48, 64, 128])
@pytest.mark.parametrize(("count", "depth"), [(0, 5), (7, 1), (8, 90), (29, 432)])
def test_the_product_is_numpys_and_nothing_else_is_written(count, depth, width, tiled):
    rng = np.random.default_rng(width)
    rows, weights = (rng.normal(size=s).astype("f4") for s in ((count, depth), (depth, width)))
    products = np.full((count + 2, width), 7, np.float32)
    multiply(rows, weights, products[1:-1], tiled)
    assert products[1:-1] == pytest.approx(rows.astype(float) @ weights, abs=2e-4)
    assert (products[[0, -1]] == 7).all()
