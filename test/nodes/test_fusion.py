"""The fusion and segmenter nodes over DDS, fed the messages of the yard's robot."""

import time
from dataclasses import replace

import numpy as np
import pytest
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

from irl_nav.geometry.pose import apply
from irl_nav.io.messages import clouds, seconds
from irl_nav.io.messages.typestore import TYPES
from irl_nav.nodes.fusion import FusionNode
from irl_nav.nodes.segmenter import SegmenterNode
from irl_nav.ros import conversions, qos, topics
from support import yard
from support.networks import nearest_colour_network, photo_of
from support.scenes import SCHEME
from support.yard import EPOCH, LIDAR, TIMES, frame, lenses, link, masks, mounts, odometry, scans

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time
PATIENCE_S = 30


class Played:
    """Plays streams to the nodes one message at a time, with their clock at each one's time."""

    def __init__(self, *streams, kinds=(FusionNode,), profile=qos.TF_STATIC, **changes):
        self.profile = profile
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context)
        self.clouds, self.reports, self.now = [], set(), EPOCH
        given = {key.replace("__", "."): value for key, value in changes.items()}
        given["fusion.labels"] = given.get("fusion.labels", SCHEME.name)
        overrides = [Parameter(key, value=value) for key, value in given.items()]
        self.robot = rclpy.create_node("robot", context=self.context)
        nodes = [kind(parameter_overrides=overrides, context=self.context) for kind in kinds]
        self.executor = SingleThreadedExecutor(context=self.context)
        try:
            for node in (self.robot, *nodes):
                self.executor.add_node(node)
            self._play(nodes, yard.in_order(*streams))
        finally:
            for node in (self.robot, *nodes):
                node.destroy_node()
            self.context.try_shutdown()
        self.said = " ".join(self.reports)

    def _play(self, nodes, entries):
        listen = self.robot.create_subscription
        kind = conversions.message_type
        listen(kind("sensor_msgs/PointCloud2"), topics.LABELLED, self.clouds.append, qos.QUEUED)
        listen(
            kind("diagnostic_msgs/DiagnosticArray"), topics.DIAGNOSTICS, self._on_message, qos.TF
        )
        types = {topic: m.__msgtype__.replace("/msg/", "/") for topic, _, m in entries}
        publishers = {
            topic: self.robot.create_publisher(kind(name), topic, self.profile)
            for topic, name in types.items()
        }
        for node in nodes:
            node.now = lambda: self.now
            node.autostart()
        for topic, self.now, message in entries:
            data = bytes(TYPES.serialize_cdr(message, message.__msgtype__))
            deadline = time.monotonic() + PATIENCE_S
            while not publishers[topic].get_subscription_count():
                assert time.monotonic() < deadline, f"no one reads {topic}: {self.reports}"
                self.executor.spin_once(0.05)
            publishers[topic].publish(data)
            for _ in range(6):
                self.executor.spin_once(0.001)

    def _on_message(self, diagnostics):
        self.reports |= {status.message for status in diagnostics.status} - {"ok"}

    def is_true(self, last=5, within_m=0.05):
        """Whether the last clouds lie right when placed by the true pose of their stamps."""
        points, labels = [], []
        for cloud in self.clouds[-last:]:
            scan = clouds.read_cloud(cloud, None).labelled
            pose = yard.slalom(seconds(cloud.header.stamp) - EPOCH)
            points.append(apply(pose @ LIDAR, scan.points))
            labels.append(scan.labels)
        return yard.is_true(np.concatenate(points), np.concatenate(labels), within_m)


def test_two_lidars_are_deskewed_and_merged_and_the_loss_of_one_stops_the_scans():
    rear_mount, front = frame(-1.5, 0.3, 1.0, yaw=170), []
    for t in TIMES[:12]:
        points, labels, after = yard.sweep(t, lasts_s=0.1)
        message = yard.cloud(EPOCH + t, points, time=after.astype("f4"), **yard.as_label(labels))
        front.append(("/points", t + 0.101, message))
    rear = scans(topic="/rear", frame_id="rear", mount=rear_mount, at=[t + 0.04 for t in TIMES[:6]])
    streams = mounts(), link("base_link", "rear", rear_mount), odometry(), front, rear
    played = Played(*streams, topics__lidar="/points", topics__more_lidars=["/rear"])
    assert played.is_true() and len(played.clouds) == 8
    assert played.clouds[3].width > 1.4 * len(yard.sweep(0.3)[0])
    assert "no cloud of /rear goes with the scan" in played.said


def test_slow_late_small_masks_with_their_lens_elsewhere_label_every_scan():
    small = masks(lambda t, ids: yard.image(t, ids[::2, ::2]), at=TIMES[::2], late_s=0.35)
    streams = scans(None), small, lenses("/zed/color/camera_info", at=TIMES[5:])
    played = Played(mounts(), odometry(), *streams, topics__cameras=["/eye/segmentation"])
    stamps = [seconds(cloud.header.stamp) - EPOCH for cloud in played.clouds[-12:]]
    assert played.is_true() and stamps == pytest.approx(TIMES[-12:], abs=1e-5)


@pytest.mark.parametrize("ends_right", [True, False])
def test_the_newest_calibration_counts_and_a_wrong_one_labels_no_scan(ends_right):
    wrong = replace(yard.LENS, cy=yard.LENS.cy + yard.LENS.height / 5)
    first, last = (wrong, yard.LENS) if ends_right else (yard.LENS, wrong)
    infos = lenses(lens=first, at=TIMES[:4]) + lenses(lens=last, at=TIMES[4:10])
    streams = scans(None, at=TIMES[:10]), masks(at=TIMES[:10]), infos
    played = Played(mounts(), odometry(), *streams, topics__cameras=["/eye/segmentation"])
    assert len(played.clouds) == 5 and played.is_true()
    assert (seconds(played.clouds[0].header.stamp) > EPOCH) == ends_right
    assert "/eye/segmentation: its labels do not lie on the LiDAR's shapes" in played.said


def test_a_lidar_clock_that_is_ahead_is_corrected_and_reported():
    played = Played(mounts(), odometry(), scans(stamp=lambda t: EPOCH + t + 0.8))
    assert played.is_true() and "0.80 s ahead of the poses' clock" in played.said


def test_a_wrong_mount_and_a_wrong_scheme_are_reported():
    streams = mounts(lidar=LIDAR @ frame(yaw=90)), odometry(), scans()
    said = Played(*streams, fusion__labels="carla-0.9.10").said
    assert "scans disagree" in said and "'building' lies flat" in said


def test_frames_with_z_down_get_no_scans():
    flip = frame(roll=180)
    poses = odometry(lambda t: flip @ yard.slalom(t) @ flip, child="base_frd")
    played = Played(link("base_frd", "lidar", flip @ LIDAR), poses, scans(at=TIMES[:6]))
    assert len(played.clouds) <= 1 and "must both have z up" in played.said


def test_the_segmenter_turns_photos_into_fusions_masks(tmp_path):
    photos = masks(lambda t, ids: yard.image(t, photo_of(ids), "rgb8"), "/eye/image", TIMES[:8])
    played = Played(
        *(mounts(), odometry(), scans(None, at=TIMES[:8]), photos, lenses()),
        kinds=(FusionNode, SegmenterNode),
        topics__cameras=["/eye/image"],
        segmenter__model=str(nearest_colour_network(tmp_path / "n.onnx")),
    )
    assert played.is_true() and len(played.clouds) == 8


def test_mounts_from_a_volatile_publisher_are_read():
    played = Played(
        mounts(),
        odometry(),
        scans(at=TIMES[:8], fields=None),
        yard.masks(at=TIMES[:8]),
        yard.lenses(),
        profile=qos.TF,
        topics__lidar="/points",
        topics__cameras=["/eye/segmentation"],
    )
    assert played.is_true()
