"""Stands in for ros_gz_bridge's parameter_bridge, with the same parameters and bridge file.

IRL_NAV_GAZEBO is a conda prefix with Gazebo 9's Python bindings.
"""

import contextlib
import importlib
import os
import sys
from functools import partial
from pathlib import Path

sys.path.extend(map(str, Path(os.environ["IRL_NAV_GAZEBO"]).glob("lib/python3*/site-packages")))
# It needs a newer libstdc++ than numpy and rclpy would load.
transport = importlib.import_module("gz.transport14")

import numpy as np
import rclpy
import yaml
from rclpy.qos import DurabilityPolicy, QoSProfile

from irl_nav.ros.conversions import make, message_type

MODULES = {"PointCloudPacked": "pointcloud_packed", "CameraInfo": "camera_info"}


def time_of(stamp):
    return make("builtin_interfaces/Time", sec=stamp.sec, nanosec=stamp.nsec)


def frame(header, key):
    return next(pair.value[0] for pair in header.data if pair.key == key).replace("::", "/")


def header_of(message):
    header = message.header
    return make("std_msgs/Header", stamp=time_of(header.stamp), frame_id=frame(header, "frame_id"))


def copy(source, target, names="xyz"):
    for name in names:
        setattr(target, name, getattr(source, name))


def clock(message, out):
    out.clock = time_of(message.sim)


def odometry(message, out):
    out.header, out.child_frame_id = header_of(message), frame(message.header, "child_frame_id")
    copy(message.pose.position, out.pose.pose.position)
    copy(message.pose.orientation, out.pose.pose.orientation, "xyzw")
    twist(message.twist, out.twist.twist)


def twist(message, out):
    copy(message.linear, out.linear)
    copy(message.angular, out.angular)


def transforms(message, out):
    for pose in message.pose:
        child = frame(pose.header, "child_frame_id")
        one = make("geometry_msgs/TransformStamped", header=header_of(pose), child_frame_id=child)
        copy(pose.position, one.transform.translation)
        copy(pose.orientation, one.transform.rotation, "xyzw")
        out.transforms.append(one)


def cloud(message, out):
    out.header = header_of(message)
    copy(message, out, ("height", "width", "point_step", "row_step", "is_dense"))
    out.data.frombytes(message.data)
    out.fields = [
        make(
            "sensor_msgs/PointField", name=f.name, offset=f.offset, datatype=f.datatype + 1, count=1
        )
        for f in message.field
    ]


def image(message, out):
    out.header, out.encoding = header_of(message), "rgb8"
    copy(message, out, ("height", "width", "step"))
    out.data.frombytes(message.data)


def camera_info(message, out):
    out.header, out.distortion_model, out.d = (
        header_of(message),
        "plumb_bob",
        message.distortion.k[:],
    )
    copy(message, out, ("height", "width"))
    out.k, out.p = np.array(message.intrinsics.k), np.array(message.projection.p)
    out.r = np.array(message.rectification_matrix)


COPIERS = {
    "Clock": clock,
    "Odometry": odometry,
    "Twist": twist,
    "Pose_V": transforms,
    "PointCloudPacked": cloud,
    "Image": image,
    "CameraInfo": camera_info,
}


def pass_on(copier, kind, publisher, message):
    copier(message, out := kind())
    if rclpy.ok():
        publisher.publish(out)


def main():
    rclpy.init()
    node = rclpy.create_node("ros_gz_bridge", automatically_declare_parameters_from_overrides=True)
    gazebo = transport.Node()
    for entry in yaml.safe_load(Path(node.get_parameter("config_file").value).read_text()):
        name, topic = entry["gz_type_name"].removeprefix("gz.msgs."), entry["ros_topic_name"]
        module = importlib.import_module(f"gz.msgs11.{MODULES.get(name, name.lower())}_pb2")
        gz_type, ros_type = (
            getattr(module, name),
            message_type(entry["ros_type_name"].replace("/msg", "")),
        )
        if entry["direction"] == "ROS_TO_GZ":
            out = gazebo.advertise(entry["gz_topic_name"], gz_type)
            node.create_subscription(
                ros_type, topic, partial(pass_on, COPIERS[name], gz_type, out), 10
            )
            continue
        kept = node.get_parameter_or(f"qos_overrides.{topic}.publisher.durability").value
        profile = QoSProfile(depth=10, durability=DurabilityPolicy[(kept or "volatile").upper()])
        out = node.create_publisher(ros_type, topic, profile)
        gazebo.subscribe(
            gz_type, entry["gz_topic_name"], partial(pass_on, COPIERS[name], ros_type, out)
        )
    with contextlib.suppress(KeyboardInterrupt, rclpy.executors.ExternalShutdownException):
        rclpy.spin(node)
    os._exit(0)  # the bindings' threads would call into an interpreter that has ended


if __name__ == "__main__":
    main()
