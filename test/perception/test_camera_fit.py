"""A camera whose calibration is wrong, among the demo town's buildings and parked cars."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from irl_nav.geometry.pose import Pose
from irl_nav.perception.camera_fit import CameraFit
from support.drives import LANE, street


def verdicts(lidar="16", focal=1.0, right_deg=0, up_deg=0, **conditions):
    """At each of a few places along the street. The stated camera errs by the arguments."""
    simulator, fit, said = street(lidar=lidar, kerbside_cars=4, **conditions), None, []
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("yx", (right_deg, up_deg), degrees=True).inv().as_matrix()
    for second, x in enumerate(range(12, 42, 6)):
        simulator.teleport(Pose(x, LANE))
        readings = simulator.sense()
        view = readings.views[0]
        lens = replace(view.camera, fx=focal * view.camera.fx, fy=focal * view.camera.fy)
        view = replace(view, camera=lens, optical_from_lidar=turn @ view.optical_from_lidar)
        fit = fit or CameraFit(lens)
        fit.look(readings.points, simulator.base_from_lidar, view, None, second)
        said.append(fit.problem)
    return said, lens.fx / focal


@pytest.mark.parametrize("lidar", ["16", "32"])
@pytest.mark.parametrize("focal", [0.55, 1.8])
def test_a_wrong_focal_length_is_named_with_the_right_one(lidar, focal):
    said, true_px = verdicts(lidar, focal)
    assert all(said[3:])
    assert float(re.search(r"about (\d+) px", said[-1])[1]) == pytest.approx(true_px, rel=0.2)


@pytest.mark.parametrize(
    "error, cure", [({"right_deg": 20}, "left"), ({"up_deg": 12}, "down"), ({"up_deg": -12}, "up")]
)
def test_a_wrong_aim_is_named_with_its_side(error, cure):
    assert f"turned {cure}" in verdicts(**error)[0][-1]


@pytest.mark.parametrize(
    "flaws",
    [
        {},
        {"focal": 1.05, "up_deg": 1},
        {"label_noise": 0.3},
        {"label_patches": 0.3},
        {"label_bleed_px": 8, "lidar": "paper"},
        {"hills": 0.2, "lidar": "32"},
    ],
)
def test_a_poor_segmenter_or_a_small_error_is_not_blamed_on_the_calibration(flaws):
    assert not any(verdicts(**flaws)[0])
