import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irl_nav import IrlNavError, Pose
from irl_nav.geometry import paths
from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import BODY_FROM_OPTICAL, apply, rigid
from irl_nav.geometry.tiles import TiledGrid
from irl_nav.geometry.transforms import TransformError, TransformTree

boxes = st.builds(
    Box, st.integers(-70, 70), st.integers(-70, 70), st.integers(1, 60), st.integers(1, 60)
)


@given(st.lists(boxes, max_size=4), boxes)
def test_tiles_read_like_one_large_array(written, asked):
    tiles, whole = TiledGrid(1, 0.5), Box(-70, -70, 200, 200)
    plain = np.zeros((200, 200, 1), np.float32)
    for value, box in enumerate(written, 1):
        plain[box.within(whole)] = value
        tiles.write(Grid(plain[box.within(whole)].copy(), box.column, box.row, 0.5))
    assert np.array_equal(tiles.read(asked).values, plain[asked.within(whole)])


def test_far_tiles_are_evicted_and_near_ones_kept():
    tiles = TiledGrid(1, 1.0)
    for column in (0, 95, 500):
        tiles.write(Grid(np.ones((1, 1, 1), np.float32), column, 0, 1.0))
    tiles.evict(0, 0, 100)
    assert np.flatnonzero(tiles.read(Box(0, 0, 600, 1)).values).tolist() == [0, 95]


def test_a_lookup_interpolates_and_chains():
    tree = TransformTree()
    tree.add("map", "base", Pose(0, 0, 0).matrix(), 1.0)
    tree.add("/map", "base", Pose(2, 0, math.pi / 2).matrix(), 2.0)
    tree.add("base", "lidar", Pose(1, 0).matrix())
    half = math.sqrt(0.5)
    assert Pose.from_matrix(tree.lookup("map", "lidar", 1.5)) == pytest.approx(
        (1 + half, half, math.pi / 4)
    )
    assert Pose.from_matrix(tree.lookup("lidar", "map", 1.0)) == pytest.approx((-1, 0, 0))


def test_a_lookup_never_extrapolates_and_names_what_is_missing():
    tree = TransformTree()
    tree.add("map", "base", np.eye(4), 1.0)
    with pytest.raises(TransformError, match=r"not known at 1\.200"):
        tree.lookup("map", "base", 1.2)
    with pytest.raises(TransformError, match="no transform from 'map' to 'velodyne'"):
        tree.lookup("map", "velodyne", 1.0)
    with pytest.raises(TransformError, match="does not fit a tree"):
        tree.add("base", "map", np.eye(4))


def test_the_tree_starts_afresh_when_the_clock_jumps_back():
    tree = TransformTree(history_s=10)
    tree.add("map", "base", Pose(9, 0).matrix(), 100.0)
    tree.add("map", "base", Pose(1, 0).matrix(), 5.0)
    assert tree.lookup("map", "base", 5.0)[0, 3] == 1


@pytest.mark.parametrize(
    "position, turn", [((np.nan, 0, 0), (0, 0, 0, 1)), ((0, 0, 0), (0, 0, 0, 0))]
)
def test_a_pose_that_is_none_is_refused(position, turn):
    with pytest.raises(IrlNavError):
        rigid(position, turn)


def test_the_optical_axis_is_the_bodys_forward():
    assert apply(BODY_FROM_OPTICAL, np.eye(3)) == pytest.approx(
        np.array([(0, -1, 0), (0, 0, -1), (1, 0, 0)])
    )


def test_modified_hausdorff_by_hand():
    assert paths.modified_hausdorff(np.array([(0, 0)]), np.array([(0, 1), (0, 3)])) == 2


def test_smoothing_keeps_the_ends_and_cuts_the_corner():
    line = paths.resample(np.array([(0, 0), (5, 0), (5, 5.0)]), 0.1)
    smoothed = paths.smooth(line, 10)
    assert smoothed[[0, -1]] == pytest.approx(line[[0, -1]])
    assert np.hypot(*(smoothed - (5, 0)).T).min() > 0.4


def test_a_place_is_found_from_a_pose_and_in_a_grid():
    assert Pose(1, 2, math.pi / 2).offset_of(0, 5) == pytest.approx((3, 1))
    grid = Grid(np.zeros((4, 6)), column=-2, row=10, resolution_m=0.5)
    rows, columns = grid.nearest_cells(np.array([(-0.9, 5.6), (-1.2, 4.9), (9.0, 9.0)]))
    assert (rows.tolist(), columns.tolist()) == ([1, 0, 3], [0, 0, 5])


def test_the_frames_of_a_body_follow_each_change_of_the_tree():
    tree = TransformTree()
    tree.add("map", "odom", np.eye(4), 1.0)
    tree.add("odom", "base", np.eye(4), 1.0)
    assert tree.fixed_to("base", apart_from="map") == ["base", "odom"]
    tree.add("base", "lidar", np.eye(4))
    assert tree.fixed_to("base", apart_from="map") == ["base", "lidar", "odom"]
    tree.add("odom", "base", Pose(1, 0).matrix(), 2.0)
    assert tree.fixed_to("base", apart_from="map") == ["base", "lidar"]


def test_a_grid_contains_its_lower_edges_and_not_its_upper_ones():
    grid = Grid(np.zeros((2, 4)), row=-2, column=6, resolution_m=0.5)
    assert grid.contains(3.0, -1.0) and grid.contains(4.99, -0.01)
    assert not any(grid.contains(*xy) for xy in [(2.99, -1), (3, -1.01), (5, -1), (3, 0)])
