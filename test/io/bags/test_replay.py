import math

import numpy as np
import pytest

from irl_nav import IrlNavError, LabelledScan, Pose, Settings, load_demonstrations
from irl_nav.geometry.pose import BODY_FROM_OPTICAL, apply, invert, rigid
from irl_nav.io import messages
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.replay import Replay
from irl_nav.io.messages import clouds, images
from irl_nav.io.messages.typestore import make
from irl_nav.perception.camera import Camera
from irl_nav.settings import ModelSpec
from support.scenes import CLASSES, MOUNT, SCHEME, drive_messages, header, street, write_bag


def replay(tmp_path, entries, changes=None):
    bag = Bag(write_bag(tmp_path / "bag", entries))
    return list(Replay(bag, Settings().changed(changes or {})).observations(ModelSpec())), " ".join(
        bag.warnings
    )


def is_the_street(seen, y=0.0):
    road = np.abs(seen.points[:, 1] - y) < 3
    return np.array_equal(
        seen.classes, np.where(road, CLASSES.index("road"), CLASSES.index("sidewalk"))
    )


@pytest.mark.parametrize("source", ["odometry", "tf"])
@pytest.mark.parametrize("world, base", [("map", "base_link"), ("/utm", "/chassis")])
def test_poses_come_from_odometry_or_tf_in_any_frames_at_utm_size(tmp_path, source, world, base):
    seen, _ = replay(
        tmp_path,
        drive_messages(origin=(700_000.25, 5_300_000), world=world, base=base, source=source),
    )
    assert [s.pose.x for s in seen] == [700_000.25 + x for x in range(20)]
    assert all(is_the_street(s, 5_300_000) and not s.points[:, 2].any() for s in seen)


def test_odometry_is_corrected_by_the_localisers_transform(tmp_path):
    correction = [
        ("/tf", 0.0, messages.write_tf(make, header(t, "map"), "odom", Pose(0, 7).matrix()))
        for t in (100, 101)
    ]
    seen, _ = replay(tmp_path, [*correction, *drive_messages(world="odom")])
    assert [s.pose[:2] for s in seen] == [(x, 7) for x in range(20)]


def test_wild_poses_are_bridged(tmp_path):
    xs = list(range(40))
    xs[12], xs[25] = 9000, math.nan
    seen, warnings = replay(tmp_path, drive_messages(xs))
    assert [s.pose.x for s in seen] == pytest.approx(range(40))
    assert "left out 2 wild or invalid poses" in warnings


@pytest.mark.parametrize("jump_s", [-1.5, -90, 3600])
def test_a_jump_in_time_mixes_nothing_up(tmp_path, jump_s):
    seen, _ = replay(
        tmp_path,
        drive_messages(range(40), stamps=[100 + i / 10 + jump_s * (i >= 25) for i in range(40)]),
    )
    assert [s.pose.x for s in seen] == pytest.approx(range(40))


def test_an_upside_down_lidar_with_half_sweeps_and_an_empty_one(tmp_path):
    flipped = rigid((0, 0, 2), (1, 0, 0, 0))
    entries = [("/tf_static", 0, messages.write_tf(make, header(0, "base_link"), "lidar", flipped))]
    entries += [entry for entry in drive_messages(range(3)) if entry[0] == "/odom"]
    scan = street()
    points = apply(invert(flipped) @ MOUNT, scan.points)
    for i, part in enumerate(
        [scan.points[:, 1] > 0, scan.points[:, 1] < 0, scan.points[:, 1] > 99]
    ):
        entries.append(
            (
                "/points",
                i / 10,
                clouds.write_labelled(
                    make,
                    header(100 + i / 10),
                    LabelledScan(points[part], scan.labels[part], SCHEME),
                ),
            )
        )
    left, right, empty = replay(tmp_path, entries)[0]
    assert is_the_street(left) and left.points[:, 1].min() > 0 > right.points[:, 1].max()
    assert len(empty.points) == 0 and not left.points[:, 2].any()


def camera_drive(optical=True, image_age_s=0.0, cameras=1):
    """Moves sideways at 10 m/s past ground that is road where y < 0. The camera looks along x."""
    camera, mount = Camera.from_fov(400, 400, 90), MOUNT @ BODY_FROM_OPTICAL
    yield "/tf_static", 0, messages.write_tf(make, header(0, "base_link"), "lidar", MOUNT)
    yield (
        "/tf_static",
        0,
        messages.write_tf(make, header(0, "base_link"), "eye", mount if optical else MOUNT),
    )
    for stamp in (99.0, 100.0):
        yield (
            "/odom",
            0,
            messages.write_odometry(
                make, header(stamp, "map"), "base_link", Pose(0, 10 * (stamp - 100))
            ),
        )
    yield "/points", 0, clouds.write_lidar(make, header(100), street().points)
    down, right = (np.mgrid[:400, :400] + 0.5 - 200) / 200
    ground_y = -10 * image_age_s - 2 * right / down
    image = np.where(ground_y < 0, 0x804080, 0xF423E8).astype(np.uint32)
    for index in range(cameras):
        yield (
            f"/eye{index}/semantic",
            0.05,
            images.write_image(make, header(100 - image_age_s, "eye"), image),
        )
        yield (
            f"/eye{index}/camera_info",
            0.05,
            images.write_camera(make, header(100, "eye"), camera),
        )


@pytest.mark.parametrize(
    "options", [{}, {"optical": False}, {"image_age_s": 0.1}, {"cameras": 6}], ids=str
)
def test_cameras_label_the_right_points(tmp_path, options):
    (seen,), _ = replay(tmp_path, camera_drive(**options))
    labelled = seen.classes >= 0
    assert labelled.sum() > 150 and (seen.points[labelled, 0] > 0).all()
    assert np.array_equal(
        seen.classes[labelled] == CLASSES.index("road"), seen.points[labelled, 1] < 0
    )


@pytest.mark.parametrize(
    "entries, changes, complaint",
    [
        (camera_drive(image_age_s=0.5), {}, "no image within 0.15 s"),
        (camera_drive(cameras=0), {}, "no labels, and there is no segmentation camera"),
        (
            drive_messages(source=None),
            {},
            "no pose for /points: found no nav_msgs/Odometry topic and no transform from 'map'",
        ),
        (list(drive_messages())[1:], {}, "the mount of 'lidar' is unknown"),
        (drive_messages(world="lidar"), {"frames.world": "lidar"}, "is in the world frame"),
        (drive_messages(), {"frames.world": "earth"}, "no transform from 'earth'"),
        (drive_messages(), {"topics.lidar": "/pionts"}, "Did you mean '/points'"),
    ],
)
def test_an_unusable_bag_says_exactly_why(tmp_path, entries, changes, complaint):
    with pytest.raises(IrlNavError, match=complaint):
        replay(tmp_path, entries, changes)


def test_a_bad_bag_among_many_is_named_and_skipped_and_the_cache_follows_the_bag(tmp_path, caplog):
    write_bag(tmp_path / "good")
    write_bag(tmp_path / "parked", drive_messages([0] * 20))
    (tmp_path / "broken.mcap").write_bytes(b"junk")
    first = load_demonstrations([tmp_path])
    assert len(first) == 1 and first[0].path[-1, 0] == 19
    assert "skipped" in caplog.text and "broken.mcap" in caplog.text and "parked" in caplog.text
    assert load_demonstrations([tmp_path]).folders == first.folders
    (write_bag(tmp_path / "longer", drive_messages(range(30))) / "longer.mcap").replace(
        tmp_path / "good/good.mcap"
    )
    assert load_demonstrations([tmp_path / "good"])[0].path[-1, 0] == 29
