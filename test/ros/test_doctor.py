import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import rclpy

from irl_nav import Settings
from irl_nav.cli.doctor import doctor
from irl_nav.geometry.pose import Pose
from irl_nav.io import messages
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.doctor import examine_graph
from support.base import another_context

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


@pytest.mark.parametrize(
    "node_name, type_name, setting, well, words",
    [
        ("base", "geometry_msgs/TwistStamped", "auto", True, "of geometry_msgs/TwistStamped"),
        ("base", "geometry_msgs/TwistStamped", "twist", False, "TwistStamped, but topics.command_"),
        ("base", "std_msgs/Float32", "auto", False, "Float32 by base, and topics.command_type"),
        ("rosbag2_recorder", "geometry_msgs/Twist", "twist", False, "no base reads"),
    ],
)
def test_the_command_topics_reader(monkeypatch, node_name, type_name, setting, well, words):
    monkeypatch.setattr("irl_nav.ros.doctor.DISCOVERY_S", 0.0)
    settings = Settings().changed({"topics.command_type": setting})
    with another_context() as context:
        node = rclpy.create_node(node_name, context=context)
        node.create_subscription(conversions.message_type(type_name), "cmd_vel", print, 1)
        examinations = (list(examine_graph(settings, "", s)) for s in (0.5, 3, 7))
        assert any((w, words in text) == (well, True) for e in examinations for w, text in e[-1:])
        node.destroy_node()


def test_the_doctor_says_which_classes_are_people_and_vehicles(capsys):
    doctor(listen=0)
    assert "people: pedestrian; vehicles: vehicle" in capsys.readouterr().out


@pytest.mark.parametrize(
    "stack_s, clock, words",
    [
        (None, True, "use_sim_time:=true"),
        (0.0, False, "nothing publishes /clock"),
        (None, False, "Synchronise the two clocks"),
        (50.0, True, "keep one clock"),
    ],
)
def test_a_clock_mismatch_is_named(monkeypatch, stack_s, clock, words):
    """The odometry is stamped 50 s. None stands for the system's clock."""
    monkeypatch.setattr("irl_nav.ros.doctor.DISCOVERY_S", 0.0)
    make, stamp_s = conversions.make, time.time() if stack_s is None else stack_s
    follower = make("diagnostic_msgs/DiagnosticStatus", name="/follower")
    report = make("diagnostic_msgs/DiagnosticArray", status=[follower])
    report.header = messages.write_header(make, stamp_s, "")
    odometry = messages.write_odometry(
        make, messages.write_header(make, 50.0, "map"), "b", Pose(0, 0)
    )
    sent = {"odom": odometry, topics.DIAGNOSTICS: report}
    sent |= {"/clock": make("rosgraph_msgs/Clock")} if clock else {}

    def is_named():
        examinations = (list(examine_graph(Settings(), "", s)) for s in (1, 3, 7))
        return any(words in text for findings in examinations for _, text in findings)

    with another_context() as context, ThreadPoolExecutor() as pool:
        node = rclpy.create_node("follower", context=context)
        outputs = [(node.create_publisher(type(m), topic, 10), m) for topic, m in sent.items()]
        named = pool.submit(is_named)
        while not named.done():
            for publisher, message in outputs:
                publisher.publish(message)
            time.sleep(0.1)
        node.destroy_node()
    assert named.result()
