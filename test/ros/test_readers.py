import time
from functools import partial

import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import ReliabilityPolicy
from std_msgs.msg import String

from irl_nav.ros import qos
from irl_nav.ros.readers import Reader, SharedReader

pytestmark = pytest.mark.xdist_group("ros")


@pytest.fixture
def node():
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    made = rclpy.create_node("reader", context=context, cli_args=["--ros-args", "-r", "in:=scans"])
    yield made
    made.destroy_node()
    context.try_shutdown()


def test_a_reader_follows_its_publishers_as_they_come_and_go(node):
    heard, executor = [], SingleThreadedExecutor(context=node.context)
    executor.add_node(node)
    reader = Reader(node, String, "in", lambda message: heard.append(message.data), qos.SENSOR)

    def reliability_once_heard(publisher, text):
        deadline = time.monotonic() + 10
        while text not in heard:
            assert time.monotonic() < deadline
            reader.match_publishers()
            publisher.publish(String(data=text))
            executor.spin_once(0.05)
        (subscription,) = node.subscriptions
        return subscription.qos_profile.reliability

    bridge = node.create_publisher(String, "scans", qos.QUEUED)
    assert reliability_once_heard(bridge, "alone") == ReliabilityPolicy.RELIABLE
    driver = node.create_publisher(String, "scans", qos.SENSOR)
    assert reliability_once_heard(driver, "driver") == ReliabilityPolicy.BEST_EFFORT
    assert reliability_once_heard(bridge, "beside it") == ReliabilityPolicy.BEST_EFFORT
    node.destroy_publisher(driver)
    assert reliability_once_heard(bridge, "alone again") == ReliabilityPolicy.RELIABLE


def test_a_reader_lapses_while_it_is_not_wanted(node):
    wishes = iter([False, False, True, True])
    reader = Reader(node, String, "in", print, qos.SENSOR, wanted=lambda: next(wishes))
    counts = []
    for _ in range(4):
        reader.match_publishers()
        counts.append(len(list(node.subscriptions)))
    assert counts == [0, 0, 1, 1]


def test_a_shared_topic_is_read_once_and_outlives_the_node_that_subscribed(node):
    other = rclpy.create_node("other", context=node.context)
    executor, shared = SingleThreadedExecutor(context=node.context), SharedReader()
    heard = {node: [], other: []}
    for member, messages in heard.items():
        executor.add_node(member)
        shared.join(messages.append, partial(Reader, member, String, "poses", profile=qos.QUEUED))
    publisher = node.create_publisher(String, "poses", qos.QUEUED)

    def subscriptions_once_heard(text):
        deadline = time.monotonic() + 10
        while String(data=text) not in heard[other]:
            assert time.monotonic() < deadline
            publisher.publish(String(data=text))
            executor.spin_once(0.05)
        return [len(list(member.subscriptions)) for member in heard]

    assert subscriptions_once_heard("both") == [1, 0]
    assert heard[node] == heard[other]
    shared.leave(heard[node].append)
    assert subscriptions_once_heard("one") == [0, 1]
    assert String(data="one") not in heard[node]
    shared.leave(heard[other].append)
    assert not list(other.subscriptions)
    other.destroy_node()
