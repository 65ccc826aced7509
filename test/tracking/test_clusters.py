import numpy as np
import pytest
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from irl_nav import Pose
from irl_nav.evaluation.drive import perceive
from irl_nav.settings import ModelSpec
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.mesh import Material
from irl_nav.tracking.clusters import Kind, components, find_clusters
from support.drives import CAR, LANE, street
from support.scenes import CLASSES


@pytest.mark.parametrize("link_count", [0, 10, 30, 60, 200])
def test_components_are_scipys(link_count):
    links = np.random.default_rng(link_count).integers(60, size=(link_count, 2))
    graph = coo_matrix((np.ones(link_count), links.T), (60, 60))
    assert components(60, links).tolist() == connected_components(graph, False)[1].tolist()


def seen_vehicles(*bodies):
    """The clusters of a scan from (14, LANE), for vehicles of these places and sizes."""
    actors = [Actor(Material.CAR, Pose(14 + x, LANE + y), *size) for x, y, size in bodies]
    simulator = street(lidar="32", actors=actors)
    simulator.teleport(Pose(14, LANE))
    seen = perceive(simulator, CAR.changed({"following.max_speed_mps": 20}), ModelSpec())[1]
    points, classes = seen.with_far()
    is_vehicle = (classes == CLASSES.index("vehicle")) & (points[:, 2] > 0.2)
    is_vehicle &= points[:, 1] < 4  # its label bleeds onto a pole behind it
    return find_clusters(points, np.where(is_vehicle, Kind.VEHICLE, Kind.FIXED), seen.sensor)


@pytest.mark.parametrize("ahead_m", [8, 14, 24])
def test_cars_side_by_side_stay_apart_and_a_bus_stays_whole(ahead_m):
    assert len(seen_vehicles((ahead_m, 0, CAR_M), (ahead_m + 0.5, 3.0, CAR_M))) == 2
    assert len(seen_vehicles((ahead_m + 4, 3.3, (12, 2.5, 3.2)))) == 1
