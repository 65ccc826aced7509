import numpy as np
import pytest

from irl_nav.settings import Vehicle
from irl_nav.tracking.objects import TrackedObject
from irl_nav.yielding.timed_path import TimedPath, clearances


def widest_gap(a, b):
    """Between the shadows of two boxes' corners, on each box's two axes."""
    yaws = np.add.outer([a.yaw, b.yaw], [0, np.pi / 2]).ravel()
    on_a, on_b = (box.corners() @ [np.cos(yaws), np.sin(yaws)] for box in (a, b))
    return np.max([on_a.min(axis=0) - on_b.max(axis=0), on_b.min(axis=0) - on_a.max(axis=0)])


def test_a_clearance_is_the_widest_gap_along_a_separating_axis():
    vehicle, other = Vehicle(), TrackedObject(0, 0, 0, 0, 6.0, 2.5)
    poses, future = np.random.default_rng(0).uniform(-5, 5, (2, 12, 3))
    gaps = clearances(TimedPath(poses, np.zeros(12), np.zeros(12)), vehicle, other, future)
    assert gaps.min() < 0 < gaps.max()
    for (i, k), gap in np.ndenumerate(gaps):
        ours = TrackedObject(1, *poses[i], vehicle.length_m, vehicle.width_m)
        assert gap == pytest.approx(widest_gap(ours, TrackedObject(0, *future[k], 6.0, 2.5)))
