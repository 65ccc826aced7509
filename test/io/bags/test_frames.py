"""Frames, odometry and several LiDARs."""

import numpy as np
import pytest

from irl_nav import IrlNavError
from irl_nav.geometry.pose import BODY_FROM_OPTICAL, invert
from irl_nav.io.messages.typestore import make
from support import yard
from support.yard import LIDAR, frame, link, mounts, odometry, scans, slalom

FLIP = frame(roll=180)


def heads_like_the_vehicle(read, within=0.03):
    truth = [slalom(posed.stamp_s - yard.EPOCH) for posed in read.scans]
    level = np.allclose([p[:3, :3] for p in read.poses], [p[:3, :3] for p in truth], atol=within)
    return level and np.allclose([pose[2, 3] for pose in read.poses], 0, atol=0.05)


def test_clean_frames_are_left_exactly_as_they_are(tmp_path):
    read = yard.read(tmp_path, mounts(), odometry(), scans())
    assert read.is_true() and read.said == ""
    assert all(np.allclose(posed.base_from_lidar, LIDAR, atol=1e-12) for posed in read.scans)


@pytest.mark.parametrize("sensor", [LIDAR, frame(1, 0, 1, roll=180), yard.EYE])
def test_odometry_of_a_sensor_is_carried_over_to_base_link(tmp_path, sensor):
    poses = odometry(lambda t: slalom(t) @ sensor, child="imu")
    read = yard.read(tmp_path, mounts(), link("base_link", "imu", sensor), poses, scans())
    assert read.is_true() and heads_like_the_vehicle(read) and read.said == ""


@pytest.mark.parametrize(
    "mount",
    [LIDAR, frame(0, 0, 1.7, yaw=180), frame(0, 0, 1.7, yaw=-90), frame(0, 0, 1.7, pitch=20)],
    ids=["upright", "backwards", "sideways", "tilted"],
)
def test_with_only_the_lidars_frame_the_scans_show_the_ground_and_the_front(tmp_path, mount):
    poses = odometry(lambda t: slalom(t) @ mount, child="lidar")
    read = yard.read(tmp_path, poses, scans(mount=mount))
    assert read.is_true() and heads_like_the_vehicle(read)
    assert "vehicle.ground_z_m=-1.70" in read.said and "disagree" not in read.said


def test_odometry_that_starts_from_a_tilted_lidar_gets_a_level_world(tmp_path):
    mount = frame(0, 0, 1.7, pitch=20)
    start = frame(z=1.7, pitch=20)
    poses = odometry(lambda t: invert(start) @ slalom(t) @ mount, child="lidar")
    read = yard.read(tmp_path, poses, scans(mount=mount), truth_from_world=frame(z=1.7))
    assert read.is_true() and "does not have z up" in read.said


@pytest.mark.parametrize(
    "world, body",
    [(FLIP, FLIP), (FLIP, np.eye(4)), (np.eye(4), FLIP), (BODY_FROM_OPTICAL, yard.EYE)],
    ids=["ned and frd", "ned", "frd", "optical"],
)
def test_other_axis_conventions_are_not_mirrored(tmp_path, world, body):
    poses = odometry(lambda t: invert(world) @ slalom(t) @ body, child="body")
    read = yard.read(tmp_path, link("body", "lidar", invert(body) @ LIDAR), poses, scans())
    assert read.is_true() and heads_like_the_vehicle(read) and "z up" in read.said


def test_a_base_link_above_the_ground_is_allowed_for_unless_the_height_is_set(tmp_path):
    axle = frame(z=0.9)
    streams = mounts(lidar=invert(axle) @ LIDAR), odometry(lambda t: slalom(t) @ axle), scans()
    assert heads_like_the_vehicle(yard.read(tmp_path, *streams))
    assert yard.read(tmp_path, *streams, vehicle__ground_z_m=-0.9).said == ""
    assert "ground at z = -0.90" in yard.read(tmp_path, *streams, vehicle__ground_z_m=-0.2).said


@pytest.mark.parametrize("w", [1.0, 0.0])
def test_a_missing_heading_is_taken_from_the_track(tmp_path, w):
    positions = odometry(lambda t: frame(*slalom(t)[:3, 3]))
    for _, _, message in positions:
        message.pose.pose.orientation.w = w
    read = yard.read(tmp_path, mounts(), positions, scans())
    assert heads_like_the_vehicle(read, 0.12) and "never changes" in read.said


def mirrored(t):
    return np.diag([1, -1, 1, 1]) @ slalom(t) @ np.diag([1, -1, 1, 1])


def scaled(t):
    pose = slalom(t)
    pose[:3, 3] *= 0.6
    return pose


@pytest.mark.parametrize(
    "pose, mount, complaint",
    [
        (slalom, LIDAR @ frame(yaw=15), "scans disagree"),
        (slalom, LIDAR @ frame(yaw=90), "scans disagree"),
        (slalom, LIDAR @ frame(yaw=180), "scans disagree"),
        (slalom, LIDAR @ frame(pitch=8), "ground tilted"),
        (slalom, LIDAR @ FLIP, "ground upside down"),
        (mirrored, LIDAR, "scans disagree"),
        (scaled, LIDAR, "scans disagree"),
        (lambda t: invert(slalom(t)), LIDAR, "scans disagree"),
        (lambda t: slalom(t) @ frame(yaw=90), LIDAR, "degrees off its heading"),
    ],
    ids="yaw15 yaw90 yaw180 pitch roll left-handed scale inverse north".split(),  # noqa: SIM905
)
def test_wrong_frames_are_noticed(tmp_path, pose, mount, complaint):
    assert complaint in yard.read(tmp_path, mounts(lidar=mount), odometry(pose), scans()).said


def test_a_stuck_pose_is_noticed(tmp_path):
    assert (
        "scans disagree" in yard.read(tmp_path, mounts(), odometry(lambda t: frame()), scans()).said
    )


def read_with_the_camera_off_by(error, folder):
    mounted = link("base_link", "lidar", LIDAR) + link("base_link", "eye", error @ yard.EYE)
    return yard.read(folder, mounted, odometry(), scans(None), yard.masks(), yard.lenses())


@pytest.mark.parametrize("error", [frame(yaw=180), frame(pitch=10)])
def test_a_wrong_camera_mount_is_noticed(tmp_path, error):
    assert "camera's mount" in read_with_the_camera_off_by(error, tmp_path).said


def test_labels_that_fit_another_aim_are_not_learned_from(tmp_path):
    with pytest.raises(IrlNavError, match="turned right by about 24 degrees"):
        read_with_the_camera_off_by(frame(yaw=25), tmp_path)


def test_of_several_odometries_the_one_that_fits_the_scans_is_used(tmp_path):
    wheels, other = odometry(scaled, "/a_wheels"), odometry(mirrored, "/b", child="other_robot")
    read = yard.read(tmp_path, mounts(), wheels, other, odometry(topic="/c"), scans())
    assert read.is_true() and read.choices["poses"] == "/c" and read.said == ""


def test_stamped_poses_serve_where_there_is_no_odometry(tmp_path):
    def stamped(stream):
        kind = "geometry_msgs/PoseStamped"
        return [("/pose", t, make(kind, header=m.header, pose=m.pose.pose)) for _, t, m in stream]

    assert yard.read(tmp_path, mounts(), stamped(odometry()), scans()).is_true()
    read = yard.read(tmp_path, stamped(odometry(lambda t: slalom(t) @ LIDAR)), scans())
    assert read.is_true() and "taken to be the LiDAR's pose" in read.said


REAR = frame(-1.5, 0.3, 1.0, yaw=170)
REAR_TIMES = tuple(t + 0.04 for t in yard.TIMES)


def test_several_lidars_are_merged_each_from_its_own_moment(tmp_path):
    rear = scans(topic="/rear", frame_id="rear", mount=REAR, at=REAR_TIMES)
    streams = mounts(), link("base_link", "rear", REAR), odometry(), scans(), rear
    both, one = yard.read(tmp_path, *streams), yard.read(tmp_path, *streams, topics__lidar="/rear")
    assert both.is_true() and one.is_true() and both.said == ""
    assert len(both.scans) == 30 and len(both.points) > 1.6 * len(one.points)


def test_cameras_label_every_lidar_and_a_lidar_that_drops_out_is_reported(tmp_path):
    some = yard.TIMES[:8]
    rear = scans(None, "/rear", "rear", REAR, at=REAR_TIMES[:3])
    streams = mounts(), link("base_link", "rear", REAR), odometry(), scans(None, at=some), rear
    read = yard.read(tmp_path, *streams, yard.masks(at=some), yard.lenses())
    assert read.is_true() and "3 scans were labelled without /rear" in read.said


def test_copies_maps_and_radars_are_no_lidars(tmp_path):
    copies = scans(None, "/raw"), scans(topic="/registered", frame_id="map", mount=REAR)
    junk = scans(topic="/radar/points", mount=REAR), scans(topic="/once", mount=REAR, at=(0.0,))
    read = yard.read(tmp_path, mounts(), odometry(), scans(), *copies, *junk)
    assert read.is_true() and read.choices["lidars"] == "/points" and read.said == ""
    relabelled = scans(lambda labels: yard.as_label(labels % 2), "/other")
    with pytest.raises(IrlNavError, match=r"topics\.lidar could be /other or /points"):
        yard.read(tmp_path, mounts(), odometry(), scans(), relabelled)
