"""A parked car that comes into view behind moving traffic."""

import numpy as np

from irl_nav.tracking.clusters import Kind, find_clusters
from irl_nav.tracking.track import Track

SENSOR = np.array([0, 0, 1.9])


def face(x, from_y, to_y):
    return np.array([(x, y, 1.0) for y in np.arange(from_y, to_y, 0.05)])


def speed_across_mps(has_screen):
    """A face at x = 20 grows toward the vehicle's lane, with or without a car before its edge."""
    track = None
    for tick in range(6):
        edge_y = 7.6 - 0.3 * tick
        points = np.vstack(
            [face(20, edge_y, 8), *[face(10, edge_y / 2 - 1.8, edge_y / 2)] * has_screen]
        )
        clusters = find_clusters(points, np.full(len(points), Kind.VEHICLE), SENSOR)
        far = max(clusters, key=lambda cluster: cluster.xy[0, 0])
        if track:
            track.predict(0.1)
            track.update(far, SENSOR[:2], tick / 10)
        track = track or Track(0, far, 0.0)
    return -track.velocity[1]


def test_an_edge_gives_a_speed_only_if_it_is_not_a_shadows():
    assert speed_across_mps(has_screen=False) > 2
    assert abs(speed_across_mps(has_screen=True)) < 0.3
