"""Closed loop: a sensor that goes wrong while its stamps go on."""

import numpy as np
import pytest

from irl_nav import IrlNavError, LabelledScan, Navigator, Status
from support import scenes
from support.drives import CAR, ROBOT, drive, street

FROM_S, FOR_S = 3.5, 4.0


@pytest.mark.parametrize(
    "fault, sensor, settings",
    [
        ("frozen_cloud", "LiDAR is frozen", CAR),
        ("frozen_cloud", "LiDAR is frozen", ROBOT),
        ("empty_cloud", "LiDAR has no returns", CAR),
        ("covered_lidar", "LiDAR has no returns", CAR),
        ("frozen_odometry", "odometry is frozen", CAR),
        ("frozen_odometry", "odometry is frozen", ROBOT),
        ("slow_odometry", "odometry's poses and the LiDAR's scans disagree", CAR),
    ],
)
def test_it_stops_names_the_sensor_and_goes_on_when_the_fault_clears(
    model, fault, sensor, settings
):
    lidar = "16" if settings is ROBOT else "paper"
    simulator = street(settings, lidar, fault=fault, fault_from_s=FROM_S, fault_for_s=FOR_S)
    log, plans = drive(model, simulator, settings, seconds=FROM_S + FOR_S + 2)
    began, ends = np.searchsorted(log[:, 0], (FROM_S, FROM_S + FOR_S - 0.15))
    assert log[ends, 2] == 0 and log[ends, 1] - log[began, 1] < 14
    assert plans[ends].status is Status.BLOCKED and sensor in plans[ends].reason
    assert log[-1, 2] > 0.6 and not simulator.contacts


def test_a_pose_that_is_not_a_number_means_a_stop_until_it_is_one_again(model):
    simulator = street(fault="nan_pose", fault_from_s=3, fault_for_s=2)
    log, _ = drive(model, simulator, seconds=7)
    assert log[np.searchsorted(log[:, 0], 4.95), 2] == 0 and log[-1, 2] > 1


@pytest.mark.parametrize(
    "fault, from_s",
    [("zero_twist", 0), ("zero_twist", 4.5), *(("frozen_twist", s) for s in (1, 2, 3, 3.5, 4))],
)
def test_with_a_wrong_twist_it_drives_by_the_poses(model, fault, from_s):
    log, _ = drive(model, street(fault=fault, fault_from_s=from_s, fault_for_s=60), seconds=10)
    assert log[:, 2].max() < 6.1 and log[-15:, 2] == pytest.approx(6, abs=0.25)


SCAN = scenes.street()
TRANSPOSED = np.eye(4) + np.outer((0, 0, 0, 1), (5, 0, 0, 0))


@pytest.mark.parametrize(
    "points, labels, pose, cause",
    [
        (SCAN.points.T, SCAN.labels, np.eye(4), r"must be \[n, 3\]"),
        (SCAN.points[:, :2], SCAN.labels, np.eye(4), r"must be \[n, 3\]"),
        (SCAN.points, SCAN.labels[1:], np.eye(4), "as many whole label ids"),
        (SCAN.points, SCAN.labels + 0.5, np.eye(4), "as many whole label ids"),
        (SCAN.points, SCAN.labels + 900, np.eye(4), "not in the scheme"),
        (SCAN.points, SCAN.labels, np.eye(3), "4 x 4"),
        (SCAN.points, SCAN.labels, np.full((4, 4), np.nan), "world_from_base, is not a number"),
        (SCAN.points, SCAN.labels, TRANSPOSED, "transposed"),
        (SCAN.points, SCAN.labels, np.diag([1.0, -1, -1, 1]), "z up"),
    ],
)
def test_the_api_refuses_what_the_nodes_refuse(model, points, labels, pose, cause):
    with pytest.raises(IrlNavError, match=cause):
        Navigator(model).step(LabelledScan(points, labels, SCAN.scheme), pose, scenes.MOUNT)


def test_misses_that_are_not_finite_are_left_out(model):
    points = np.vstack([SCAN.points, np.full((2, 3), np.nan), np.full((1, 3), np.inf)])
    with_misses = LabelledScan(points, np.append(SCAN.labels, [1, 1, 1]), SCAN.scheme)
    costs = []
    for scan in (SCAN, with_misses):
        (navigator := Navigator(model)).step(scan, np.eye(4), scenes.MOUNT)
        costs.append(navigator.costs.values)
    assert np.array_equal(*costs)
