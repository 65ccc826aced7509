"""Our rotations, lookups and clouds against ROS's own packages, where those are installed."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from irl_nav.geometry.pose import quaternion, rigid
from irl_nav.geometry.transforms import TransformTree
from irl_nav.io import messages
from irl_nav.io.messages import clouds
from irl_nav.perception.rig import Sensor
from irl_nav.ros.conversions import make
from support.scenes import street


def test_rotations_agree_with_tf_transformations():
    tft = pytest.importorskip("tf_transformations")
    for angles in np.random.default_rng(0).uniform(-3, 3, (20, 3)):
        xyzw = tft.quaternion_from_euler(*angles)
        assert rigid((0, 0, 0), xyzw) == pytest.approx(tft.quaternion_matrix(xyzw))
        assert abs(quaternion(tft.quaternion_matrix(xyzw)) @ xyzw) == pytest.approx(1)
        spawn_point = dict(zip(("roll", "pitch", "yaw"), np.degrees(angles), strict=True))
        mount = Sensor(
            type="sensor.lidar.ray_cast", id="a", spawn_point=spawn_point
        ).base_from_sensor
        assert mount == pytest.approx(tft.euler_matrix(*angles))


def test_clouds_agree_with_sensor_msgs_py():
    point_cloud2 = pytest.importorskip("sensor_msgs_py.point_cloud2")
    scan, header = street(), messages.write_header(make, 1.0, "lidar")
    theirs = point_cloud2.read_points(clouds.write_labelled(make, header, scan))
    assert np.array_equal(np.column_stack([theirs[axis] for axis in "xyz"]), scan.points)
    assert np.array_equal(theirs["label"], scan.labels)
    ours = clouds.read_cloud(point_cloud2.create_cloud_xyz32(header, scan.points), None)
    assert np.array_equal(ours.points, scan.points)


def test_lookups_agree_with_tf2():
    tf2_ros = pytest.importorskip("tf2_ros")
    from rclpy.time import Time

    rng, ours, theirs = np.random.default_rng(0), TransformTree(), tf2_ros.Buffer()
    for stamp in (1.0, 2.0):
        for parent, child in (("map", "base"), ("base", "lidar"), ("base", "camera")):
            matrix = rigid(rng.normal(size=3), Rotation.from_rotvec(rng.normal(size=3)).as_quat())
            ours.add(parent, child, matrix, stamp)
            message = messages.write_tf(
                make, messages.write_header(make, stamp, parent), child, matrix
            )
            theirs.set_transform(message.transforms[0], "test")
    for target, source in (("map", "lidar"), ("camera", "lidar"), ("camera", "map")):
        expected = theirs.lookup_transform(target, source, Time(seconds=1.25)).transform
        assert ours.lookup(target, source, 1.25) == pytest.approx(
            messages.read_transform(expected), abs=1e-6
        )
