import numpy as np
import pytest
from scipy.spatial import cKDTree

from irl_nav import Plan, Pose, Settings, Status
from irl_nav.geometry import paths
from irl_nav.geometry.grid import Grid
from irl_nav.planning.smoothing import Smoother
from irl_nav.safety.filter import body_poses
from irl_nav.safety.space import Space

X = np.arange(-4, 22.1, 0.5)
STAIRS = np.column_stack([X, np.interp(X, [2, 5, 10, 13], [0, 0.5, 0.5, 1.0])])


def open_ground():
    return Grid(np.ones((100, 100, 19), np.float32), -50, -50, 0.5)


def all_free():
    return Grid(np.full((100, 100, 3), Space.FREE, np.uint8), -50, -50, 0.5)


def smoothed(xy, costs=None, pose=Pose(0, 0), smoother=None, last_speed=6.0, space=None):  # noqa: B008
    speeds = np.append(np.full(len(xy) - 1, 6.0), last_speed)
    plan = Plan(Status.DRIVING, path=np.column_stack([xy, paths.headings(xy)]), speeds=speeds)
    return (
        (smoother or Smoother(Settings()))
        .smooth(plan, costs or open_ground(), space or all_free(), pose)
        .path
    )


def sharpest(path):
    return np.abs(np.diff(paths.headings(path[:, :2])) / np.diff(paths.arc_length(path))).max()


def test_the_lattices_steps_become_a_line_that_can_be_driven_at_speed():
    assert 11**2 * sharpest(smoothed(STAIRS)) < Settings().following.max_lateral_mps2
    assert 11**2 * sharpest(STAIRS) > 10


def test_a_turn_stays_within_the_corridor_and_a_goal_in_place():
    arc = np.linspace(0, np.pi / 2, 30)
    turn = paths.resample(
        np.vstack([(-4, 0), np.column_stack([6 + 6 * np.sin(arc), 6 - 6 * np.cos(arc)]), (12, 14)]),
        0.5,
    )
    path = smoothed(turn, last_speed=0)
    assert cKDTree(paths.resample(turn, 0.02)).query(path[:, :2])[0].max() < 0.55
    assert path[-1, :2].tolist() == [12, 14] and sharpest(path) < 1 / 5


def test_it_does_not_cut_into_what_the_lattice_went_around():
    swerve = np.column_stack([X, 0.25 + np.interp(X, [6, 8, 11, 13], [0, 0.5, 0.5, 0])])
    costs = open_ground()
    row, column = costs.cell_of(8.2, 0.25)
    costs.values[row, column : column + 6] = np.inf
    beside = (X > 8) & (X < 11)
    assert (
        smoothed(swerve)[:53][beside, 1].min()
        < 0.5
        <= smoothed(swerve, costs)[:53][beside, 1].min()
    )


def test_the_path_holds_steady_beside_the_vehicle_when_the_lattice_changes_row():
    smoother, line = Smoother(Settings()), np.column_stack([X, 0 * X])
    smoothed(line, smoother=smoother)
    path = smoothed(line + np.array([0, 0.3]), smoother=smoother)
    assert np.interp([0, 20], *path[:, :2].T) == pytest.approx([0, 0.3], abs=0.08)


def test_a_vehicle_that_is_off_the_path_is_led_back_to_it():
    path = smoothed(np.column_stack([X, 0 * X]), pose=Pose(0, 0.9))
    assert np.interp([0, 20], *path[:, :2].T) == pytest.approx([0.6, 0], abs=0.12)


def test_only_the_last_pose_of_a_path_to_the_goal_has_no_speed():
    xy = np.column_stack([[*np.arange(0, 10, 0.5), 11.5], np.zeros(21)])
    speeds = np.append(np.full(20, 6.0), 0)
    plan = Plan(Status.DRIVING, path=np.column_stack([xy, np.zeros(21)]), speeds=speeds)
    speeds = Smoother(Settings()).smooth(plan, open_ground(), all_free(), Pose(0, 0)).speeds
    assert speeds.tolist() == [6] * 23 + [0]


def test_in_a_turn_the_inner_rear_wheel_clears_a_corner_that_the_lattice_only_just_does():
    arc, corner = np.linspace(0, np.pi / 2, 30), np.array([9.5, 2.5])
    bend = np.column_stack([6 + 6 * np.sin(arc), 6 - 6 * np.cos(arc)])
    turn, space = paths.resample(np.vstack([(-4, 0), bend, (12, 20)]), 0.5), all_free()
    row, column = space.cell_of(*corner)
    space.values[row:, :column] = Space.KEEP_OUT

    def wheels_gap_m(path):
        body = body_poses(Pose(*path[0]), path, 1, Settings().vehicle)
        return min(np.hypot(*(corner - Pose(*p).moved(-1.45)[:2])) for p in body) - 0.925

    assert wheels_gap_m(smoothed(turn)) < 0 < 0.1 < wheels_gap_m(smoothed(turn, space=space))
