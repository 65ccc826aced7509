import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import rclpy

from irl_nav import Settings
from irl_nav.geometry.pose import Pose
from irl_nav.io import messages
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.doctor import examine_graph

pytestmark = pytest.mark.xdist_group("ros")


def test_a_driver_that_is_discovered_late_is_not_called_missing():
    """To the doctor, a driver that starts late is one whose announcement was lost."""
    header = messages.write_header(conversions.make, 1.0, "map")
    odometry = messages.write_odometry(conversions.make, header, "base_link", Pose(0, 0))
    with ThreadPoolExecutor() as pool:
        examination = pool.submit(lambda: list(examine_graph(Settings(), "", 0.5)))
        time.sleep(2)
        context = rclpy.Context()
        rclpy.init(args=[], context=context)
        driver = rclpy.create_node("driver", context=context)
        publisher = driver.create_publisher(type(odometry), topics.DEFAULT_ODOMETRY, qos.QUEUED)
        while not examination.done():
            publisher.publish(odometry)
            time.sleep(0.1)
        topic = publisher.topic_name
        driver.destroy_node()
        context.try_shutdown()
    assert (True, f"{topic} delivers") in examination.result()
