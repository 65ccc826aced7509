"""Run under `unshare -rn`: a vehicle and a laptop, two network namespaces on one cable.

    two_hosts.py VARIABLES_AS_JSON

The follower starts with those variables. Prints who could arm it, and what the doctor found.
"""

import json
import os
import subprocess
import sys
import time

VEHICLE, LAPTOP = "10.77.0.1", "10.77.0.2"
CALLER = """
import sys, rclpy
from geometry_msgs.msg import Twist
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import SetBool
rclpy.init()
node = rclpy.create_node("caller")
if sys.argv[1:]:  # the laptop also has the LiDAR and the base
    points = node.create_publisher(PointCloud2, "points", 1)
    node.create_timer(0.1, lambda: points.publish(PointCloud2()))
    node.create_subscription(Twist, "cmd_vel", id, 1)
client, armed = node.create_client(SetBool, "irl_nav/arm"), []
def call():
    if client.service_is_ready():
        client.call_async(SetBool.Request(data=True)).add_done_callback(armed.append)
node.create_timer(0.5, call)
while not armed:
    rclpy.spin_once(node)
print("armed", flush=True)
if sys.argv[1:]:
    rclpy.spin(node)
"""
DOCTOR = """
from irl_nav.ros.doctor import examine_graph
from irl_nav.settings import Settings
print(*(text for _, text in examine_graph(Settings(), "", 4.0)), sep="\\n")
"""
OF_DDS = ("ROS_AUTOMATIC", "ROS_STATIC", "ROS_LOCALHOST", "FASTDDS", "FASTRTPS", "IRL_NAV_OPEN")


def main(variables):
    plain = {name: value for name, value in os.environ.items() if not name.startswith(OF_DDS)}
    started = []

    def start(*command, environment=plain):
        started.append(
            subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)
        )
        return started[-1]

    def ip(commands, *prefix):
        subprocess.run([*prefix, "ip", "-batch", "-"], input=commands, text=True, check=True)

    try:
        laptop = start("unshare", "-n", "sh", "-c", "echo; exec sleep 600")
        laptop.stdout.readline()
        there = "nsenter", "-n", "-t", str(laptop.pid)
        ip(f"link add vehicle type veth peer name laptop netns {laptop.pid}")
        for device, address, prefix in (("vehicle", VEHICLE, ()), ("laptop", LAPTOP, there)):
            up = f"link set lo up\nlink set {device} up\naddr add {address}/24 dev {device}"
            ip(up, *prefix)
        python = sys.executable
        for name in ("follower", "fusion"):
            start(python, "-m", "irl_nav.cli.node", name, environment=plain | variables)
        # Two real hosts share no memory.
        remote = plain | {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}
        callers = {
            "subnet": start(*there, python, "-c", CALLER, "on", environment=remote),
            "static peer": start(
                *there,
                python,
                "-c",
                CALLER,
                "on",
                environment=remote | {"ROS_STATIC_PEERS": VEHICLE},
            ),
        }
        local = start(python, "-c", CALLER)
        armed = {"same host": local.communicate(timeout=200)[0] == "armed\n"}
        began = time.monotonic()
        doctor = start(python, "-c", DOCTOR).communicate(timeout=100)[0]
        time.sleep(max(began + 7 - time.monotonic(), 0))
        for name, caller in callers.items():
            caller.kill()
            armed[name] = caller.stdout.read() == "armed\n"
        print(json.dumps({"armed": armed, "doctor": doctor}))
    finally:
        for process in started:
            process.terminate()
        for process in started:
            process.wait()


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
