import numpy as np
import pytest
from rclpy.serialization import serialize_message

from irl_nav.io.messages import clouds, seconds, typestore, write_header
from irl_nav.ros import conversions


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
    path = conversions.from_bytes("nav_msgs/Path", conversions.path_to_bytes(header, poses))
    assert all(pose.header == header and pose.pose.position.z == 0 for pose in path.poses)
    assert path.header == header and conversions.read_path(path) == pytest.approx(poses)
    data = typestore.to_bytes(conversions.write_table(header, tuple("abc"), poses, typestore.make))
    table = conversions.from_bytes("sensor_msgs/PointCloud2", data)
    assert np.array_equal(conversions.read_table(table, tuple("abc")), poses)
