import numpy as np
import pytest
from rclpy.serialization import serialize_message

from irl_nav import Settings
from irl_nav.control.command import Command, full_brake
from irl_nav.io.messages import clouds, seconds, typestore, write_header
from irl_nav.ros import conversions
from irl_nav.ros.nav2_waypoints import Rounds


@pytest.mark.parametrize("padding", [b"", bytes(16)])
def test_a_plain_message_holds_what_was_published(padding):
    points = np.random.default_rng(0).normal(size=(50, 3)).astype(np.float32)
    cloud = clouds.write_lidar(conversions.make, write_header(conversions.make, 7.25, "é"), points)
    read = conversions.plain_from_bytes(
        "sensor_msgs/PointCloud2", serialize_message(cloud) + padding
    )
    assert (seconds(read.header.stamp), read.header.frame_id) == (7.25, "é")
    assert np.array_equal(clouds.read_cloud(read, None).points, points)


@pytest.mark.parametrize("frame", ["", "map", "odom", "odometry", "robot_é/map"])
@pytest.mark.parametrize("count", [0, 1, 2, 3, 300])
def test_a_path_and_a_table_made_as_bytes_are_read_by_rclpy(frame, count):
    poses = np.random.default_rng(count).uniform(-3, 3, (count, 3))
    header = write_header(conversions.make, 7.25, frame)
    data = typestore.to_bytes(conversions.write_path(header, poses, typestore.make))
    path = conversions.from_bytes("nav_msgs/Path", data)
    assert all(pose.header == header and pose.pose.position.z == 0 for pose in path.poses)
    assert path.header == header and conversions.read_path(path) == pytest.approx(poses)
    data = typestore.to_bytes(conversions.write_table(header, tuple("abc"), poses, typestore.make))
    table = conversions.from_bytes("sensor_msgs/PointCloud2", data)
    assert np.array_equal(conversions.read_table(table, tuple("abc")), poses)


@pytest.mark.parametrize("reverse", [False, True])
def test_an_ackermann_stop_is_exact_and_holds_the_wheels(reverse):
    pytest.importorskip("ackermann_msgs")
    write, vehicle = conversions.COMMANDS["ackermann"].write, Settings().vehicle
    header = write_header(conversions.make, 7.25, "base_link")
    drive = write(header, full_brake(-0.25, 0.1, True, reverse), vehicle).drive
    assert (drive.speed, drive.steering_angle) == (0, pytest.approx(0.25 * 1.22))
    drive = write(header, Command(-1.0, 0.1, 0.2, 0.0, 0.25, reverse=True), vehicle).drive
    assert (drive.speed, drive.steering_angle) == (-1, pytest.approx(-0.25 * 1.22))


def test_waypoints_are_looped_over_unless_all_are_missed():
    actions = pytest.importorskip("nav2_msgs.action")
    header = write_header(conversions.make, 0, "map")
    poses = conversions.write_path(header, np.zeros((2, 3))).poses
    for failure, expected in (("", [1, 0, 1, 0, 1]), ("blocked", [1, 0, 1])):
        request = actions.FollowWaypoints.Goal(number_of_loops=2, goal_index=1, poses=poses)
        rounds, driven = Rounds(request), []
        while rounds.current:
            driven.append(rounds.index)
            rounds.advance(failure)
        assert driven == expected
