"""Bags that hold more than one story: of the pose, of the robot, of the LiDAR or of the view."""

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from irl_nav import IrlNavError
from irl_nav.io.messages.locator import Locator
from irl_nav.io.messages.stereo import view_from_frame
from irl_nav.perception.deskew import offsets_from_stamp
from irl_nav.settings import Frames
from support import yard
from support.yard import cloud, frame, lenses, link, masks, mounts, odometry, read, scans, slalom


def on_tf(pose=slalom):
    return [each for t in yard.POSE_TIMES for each in link("map", "base_link", pose(t), t)]


def slipping(t):
    return slalom(t) @ frame(y=0.1 * t * t, yaw=4 * t)


def under(namespace, *streams):
    return [(namespace + topic, t, message) for stream in streams for topic, t, message in stream]


def test_tf_wins_over_wheels_that_slip_but_not_over_odometry_that_the_scans_bear_out(tmp_path):
    assert read(tmp_path, mounts(), scans(), odometry(slipping), on_tf()).is_true()
    assert read(tmp_path, mounts(), scans(), odometry(), on_tf(slipping)).is_true()


@pytest.mark.parametrize("wheels, suffices", [(slipping, False), (slalom, True)])
def test_live_tf_wins_too_and_is_heard_until_it_proves_a_copy(wheels, suffices):
    locator = Locator(Frames(), 10, tf_wins=True)
    for (_, _, transform), (_, _, pose) in zip(on_tf(), odometry(wheels), strict=True):
        locator.add_tf(transform, static=False)
        locator.add_odometry(pose)
    assert locator.world_from_base(yard.EPOCH + 3) == pytest.approx(slalom(3), abs=1e-4)
    assert locator.odometry_suffices() == suffices


@pytest.mark.parametrize("poses", [on_tf, odometry])
def test_two_robots_stay_apart(tmp_path, poses):
    one = under("/one", mounts(), poses(), scans())
    two = under("/two", mounts(), poses(lambda t: frame(9 - t, yaw=180)))
    assert read(tmp_path, one, two).is_true()
    two += under("/two", scans())
    assert read(tmp_path, one, two, topics__lidar="one/points").is_true()
    with pytest.raises(IrlNavError, match="could be /one/points or /two/points"):
        read(tmp_path, one, two)


def test_a_slice_is_never_the_lidar(tmp_path):
    ring = np.column_stack([9 * np.cos(np.arange(99)), 9 * np.sin(np.arange(99)), np.zeros(99)])
    fast = [("/flat", t, cloud(yard.EPOCH + t, ring)) for t in np.arange(0, 3, 0.015)]
    assert read(tmp_path, mounts(), odometry(), scans(), fast).choices["lidars"] == "/points"
    with pytest.raises(IrlNavError, match="2D laser"):
        read(tmp_path, mounts(), odometry(), fast, masks(), lenses())


def test_livoxs_own_format_is_named(tmp_path):
    store, kind = get_typestore(Stores.EMPTY), "livox_ros_driver2/msg/CustomMsg"
    store.register(get_types_from_msg("uint64 timebase", kind))
    with Writer(tmp_path / "bag", version=8) as bag:
        bag.write(bag.add_connection("/livox/lidar", kind, typestore=store), 1, b"\0\1" + bytes(10))
    with pytest.raises(IrlNavError, match=r"/livox/lidar is livox.*xfer_format"):
        yard.Read(tmp_path / "bag")


@pytest.mark.parametrize("start_s, stray", [(0, 3.6), (0, 1.2), (0, np.nan), (1.7e9, 0)])
def test_a_few_bad_point_times_leave_the_others_right(start_s, stray):
    true_s = np.linspace(0, 0.1, 3000)
    times, bad = start_s + true_s, [0, 900, 2000]
    times[bad] = stray
    errors_s = np.abs(offsets_from_stamp(times, start_s) - true_s)
    assert np.delete(errors_s, bad).max() < 1e-4 and errors_s.max() < 0.06


@pytest.mark.parametrize(
    "name, frame_m, is_left_heard",
    [("eye", 0, True), ("eye", 0, False), ("left", 0, False), ("two", 0.5, True),
     ("right", 0.5, False)],
)  # fmt: skip
@pytest.mark.parametrize("rectified", [True, False])
def test_baseline_and_rotation_count_once(name, frame_m, is_left_heard, rectified):
    """The left camera is level, and the right one is turned by 3 degrees."""
    turn, locator = frame(pitch=3), Locator(Frames())
    (_, _, left), (_, _, right) = lenses() + lenses(frame_id=name)
    right.p[3], right.r = -0.5 * right.p[0], turn[:3, :3].ravel()
    own = yard.EYE @ frame(frame_m) @ (turn if frame_m else np.eye(4))
    locator.tf.add("base_link", "eye", yard.EYE)
    locator.tf.add("base_link", name, own)
    view = view_from_frame(right, rectified, name, own, [right, *[left] * is_left_heard], locator)
    expected = yard.EYE @ frame(0.5) @ (np.eye(4) if rectified else turn)
    assert own @ np.linalg.inv(view) == pytest.approx(expected)
