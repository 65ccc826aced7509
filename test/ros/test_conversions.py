import numpy as np
import pytest
from rclpy.serialization import serialize_message

from irl_nav.io.messages import clouds, seconds, write_header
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
