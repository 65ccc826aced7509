import math

import numpy as np
import pytest

from irl_nav import Pose
from irl_nav.geometry.ego import EgoEstimator, EgoState


def on_circle(run_m, radius_m=10.0):
    turn = run_m / radius_m
    return Pose(radius_m * math.sin(turn), radius_m * (1 - math.cos(turn)), turn)


@pytest.mark.parametrize("speed_mps", [4.0, -1.0])
@pytest.mark.parametrize("period_s", [0.05, 0.5])
def test_speed_has_a_sign_and_curvature_is_the_circles(speed_mps, period_s):
    estimator = EgoEstimator(6.0)
    for stamp_s in 1e9 + np.arange(12) * period_s:
        ego = estimator.update(on_circle(speed_mps * (stamp_s - 1e9)), stamp_s)
    assert ego[1:] == pytest.approx((speed_mps, 0.1, 11 * period_s, 0), rel=0.01)


def test_a_jump_is_the_worlds_and_leaves_the_speed_alone():
    estimator = EgoEstimator(6.0)
    for tick in range(11):
        ego = estimator.update(Pose(0.5 * tick, 3.0 * (tick == 10)), tick / 10)
    assert (ego.jumps, ego.speed_mps) == (1, pytest.approx(5))
    assert estimator.new_from_old == pytest.approx(Pose(0, 3).matrix())


def test_a_pose_that_sticks_has_not_jumped():
    estimator = EgoEstimator(20.0)
    for tick in range(20):
        ego = estimator.update(Pose(2.0 * min(tick, 12), 0), tick / 10)
    assert ego.jumps == 0 and ego.still


@pytest.mark.parametrize(
    "before, now, soon", [(0.11, 0.1, 0.06), (-0.2, -0.1, 0.0), (0.1, 0.1, 0.1), (0.05, 0.1, 0.1)]
)
def test_only_wheels_that_unwind_shorten_the_arc(before, now, soon):
    earlier, state = EgoState(Pose(0, 0), 5, before), EgoState(Pose(0.5, 0), 5, now, time_s=0.1)
    assert state.unwound(earlier, 0.4).curvature_per_m == pytest.approx(soon)
