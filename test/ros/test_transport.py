"""A reader is held up while a publisher with the default Fast DDS profile sends a tick."""

import os
import signal
import subprocess
import sys

import pytest

from irl_nav.launching.graph import FOREIGN_SENSORS
from irl_nav.ros import transport, udp

pytestmark = pytest.mark.xdist_group("ros")
READER = """
import rclpy
from std_msgs.msg import String
from irl_nav.ros import qos, transport, udp
rclpy.init()
with transport.own_port("fusion"):
    node = rclpy.create_node("fusion")
udp.widen_buffers()
heard = []
node.create_subscription(String, "burst", lambda m: heard.append(len(m.data)), qos.SENSOR_QUEUE)
while not heard:
    rclpy.spin_once(node)
print("ready", flush=True)
input()
for _ in range(30):
    rclpy.spin_once(node, timeout_sec=0.03)
print(heard.count(400_000))
"""
WRITER = """
import select, sys, rclpy
from std_msgs.msg import String
rclpy.init()
node = rclpy.create_node("driver")
publisher = node.create_publisher(String, "burst", 10)
while not select.select([sys.stdin], [], [], 0.2)[0]:
    publisher.publish(String())
input()
for _ in range(6):
    publisher.publish(String(data="x" * 400_000))
print("sent", flush=True)
sys.stdin.read()
"""


def start(script, environment):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", script], env=environment, **pipes)


@pytest.mark.skipif(not udp.has_room(), reason="net.core.rmem_max is below 4 MB")
def test_a_busy_reader_gets_all_of_a_foreign_publishers_tick():
    defaults = {k: v for k, v in os.environ.items() if k not in transport.VARIABLES}
    with (
        start(READER, os.environ | {FOREIGN_SENSORS: "1"}) as reader,
        start(WRITER, defaults) as writer,
    ):
        try:
            assert reader.stdout.readline() == "ready\n"
            reader.send_signal(signal.SIGSTOP)
            print(file=writer.stdin, flush=True)
            assert writer.stdout.readline() == "sent\n"
        finally:
            reader.send_signal(signal.SIGCONT)
        assert reader.communicate("\n", timeout=60)[0] == "6\n"
