import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from irl_nav.tracking.clusters import components


@pytest.mark.parametrize("link_count", [0, 10, 30, 60, 200])
def test_components_are_scipys(link_count):
    links = np.random.default_rng(link_count).integers(60, size=(link_count, 2))
    graph = coo_matrix((np.ones(link_count), links.T), (60, 60))
    assert components(60, links).tolist() == connected_components(graph, False)[1].tolist()
