import numpy as np

from irl_nav import Pose
from irl_nav.control.speedometer import Speedometer


def test_a_sound_twist_is_not_doubted_when_the_vehicle_comes_to_rest():
    speeds_mps, meter, x = np.maximum(4.2 - 0.6 * np.arange(20), 0), Speedometer(6), 0.0
    for tick, speed_mps in enumerate(speeds_mps.tolist()):
        meter.read(Pose(x, 0), speed_mps, tick / 10)
        assert not meter.doubts_twist
        x += speed_mps / 10 + 1e-4  # a body on springs is never quite still
