"""Clocks, late messages, sweeps that take time, and poses that jump."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irl_nav import Pose, load_demonstrations
from irl_nav.geometry.jumps import JumpDetector
from irl_nav.geometry.pose import invert
from irl_nav.io.messages.clocks import LiveClocks
from irl_nav.perception.deskew import offsets_from_stamp
from support import yard
from support.command import run
from support.scenes import write_bag
from support.yard import EPOCH, TIMES, frame, lenses, link, masks, mounts, odometry, scans, slalom


@pytest.mark.parametrize(
    "stamp",
    [
        lambda t: EPOCH + t + 0.4,
        lambda t: EPOCH + t - 0.5,
        lambda t: EPOCH + t + 37,
        lambda t: 812 + t,
        lambda t: 0,
    ],
    ids=["ahead", "behind", "tai", "since boot", "none"],
)
def test_a_lidar_on_another_clock_is_put_on_the_poses(tmp_path, stamp):
    read = yard.read(tmp_path, mounts(), odometry(), scans(stamp=stamp))
    assert read.is_true() and len(read.scans) == 30 and "the stamps of /points" in read.said


@pytest.mark.parametrize("stamp", [lambda t: EPOCH + t + 0.6, lambda t: 50 + t, lambda t: 0])
def test_poses_on_another_clock_serve_lidar_and_camera(tmp_path, stamp):
    some = TIMES[:8]
    sensors = scans(None, at=some), masks(at=some), lenses()
    read = yard.read(tmp_path, mounts(), odometry(stamp=stamp), *sensors)
    assert read.is_true() and len(read.scans) == 8 and "stamps" in read.said


@pytest.mark.parametrize("late_s", [0.6, 90])
def test_scans_that_were_only_recorded_late_keep_their_stamps(tmp_path, late_s):
    read = yard.read(tmp_path, mounts(), odometry(), scans(late_s=late_s))
    assert read.is_true() and read.said == ""


def test_an_offset_that_only_the_scans_show_is_named_and_its_setting_cures_it(tmp_path):
    streams = mounts(), odometry(), scans(stamp=lambda t: EPOCH + t + 0.2, late_s=0.2)
    assert "try fusion.lidar_offset_s=-0.20" in yard.read(tmp_path, *streams).said
    read = yard.read(tmp_path, *streams, fusion__lidar_offset_s=-0.2)
    assert read.is_true() and read.said == ""


@pytest.mark.parametrize(
    "timing, said",
    [({"late_s": 0.35}, ""), ({"late_s": 2}, ""), ({"late_s": 600}, ""), ({"clock_s": 3}, "ahead")],
    ids=str,
)
def test_masks_find_their_scans_whenever_they_were_recorded(tmp_path, timing, said):
    some = TIMES[:8]
    sensors = scans(None, at=some), masks(at=some, **timing), lenses()
    read = yard.read(tmp_path, mounts(), odometry(), *sensors)
    assert read.is_true() and len(read.scans) == 8
    assert said in read.said and bool(said) == bool(read.said)


def test_a_slow_camera_labels_every_scan(tmp_path):
    sensors = scans(None, at=TIMES[:11]), masks(at=TIMES[:11:5]), lenses()
    read = yard.read(tmp_path, mounts(), odometry(), *sensors)
    assert read.is_true() and len(read.scans) == 11


TIME_FIELDS = {
    "velodyne": lambda stamp, after: (0, {"time": after.astype("f4")}),
    "velodyne, stamped at the end": lambda stamp, after: (
        0.1,
        {"time": (after - 0.1).astype("f4")},
    ),
    "ouster": lambda stamp, after: (0, {"t": (after * 1e9).astype("u4")}),
    "hesai": lambda stamp, after: (0, {"timestamp": stamp + after}),
    "hesai on its own clock": lambda stamp, after: (0, {"timestamp": stamp - 1e9 + after}),
    "robosense": lambda stamp, after: (0.1, {"timestamp": stamp + after}),
    "livox": lambda stamp, after: (0, {"timestamp": (stamp + after) * 1e9}),
    "livox, relative": lambda stamp, after: (0, {"offset_time": (after * 1e9).astype("u4")}),
}


def timed_scans(driver, lasts_s=0.1, at=TIMES[:6]):
    stream = []
    for t in at:
        points, labels, _ = yard.sweep(t, lasts_s=lasts_s)
        after = yard.sweep(t, lasts_s=0.1)[2]
        lead_s, fields = TIME_FIELDS[driver](EPOCH + t, np.resize(after, len(points)))
        message = yard.cloud(EPOCH + t + lead_s, points, **yard.as_label(labels), **fields)
        stream.append(("/points", t + 0.1, message))
    return stream


@pytest.mark.parametrize("driver", TIME_FIELDS)
def test_sweeps_are_deskewed_by_each_drivers_times(tmp_path, driver):
    streams = mounts(), odometry(), timed_scans(driver)
    assert yard.read(tmp_path, *streams).is_true()
    assert not yard.read(tmp_path, *streams, fusion__deskew="never").is_true()


def test_a_cloud_that_is_deskewed_already_is_left_alone(tmp_path):
    read = yard.read(tmp_path, mounts(), odometry(), timed_scans("ouster", 0.0, TIMES))
    assert read.is_true() and read.choices["sweeps of /points"] == "left as they are"


@given(
    lasts_s=st.floats(0.01, 1),
    per_s=st.sampled_from([1, 1e3, 1e6, 1e9]),
    lead=st.floats(-1, 0),
    origin_s=st.sampled_from([0, EPOCH]),
)
def test_point_times_in_any_unit_give_the_same_offsets(lasts_s, per_s, lead, origin_s):
    truth = (np.linspace(0, 1, 50) + lead) * lasts_s
    assert offsets_from_stamp((origin_s + truth) * per_s, EPOCH) == pytest.approx(truth, abs=1e-5)


def test_times_that_say_nothing_are_not_used():
    for times in (
        np.zeros(9),
        (EPOCH + 63.95 + np.arange(9) / 80).astype("f4"),
        np.full(9, np.nan),
    ):
        assert offsets_from_stamp(times, EPOCH) is None


def on_tf(pose, parent):
    return [entry for t in yard.POSE_TIMES for entry in link(parent, "base_link", pose(t), t)]


@pytest.mark.parametrize("at", [(1.0,), (0.5, 2.9), (-9.0, 20.0)], ids=str)
@pytest.mark.parametrize("source", [odometry, on_tf])
def test_a_rare_correction_holds_for_the_whole_drive(tmp_path, at, source):
    start = frame(30, -7, yaw=40)
    corrections = [entry for t in at for entry in link("map", "odom", start, t)]
    poses = source(lambda t: invert(start) @ slalom(t), parent="odom")
    read = yard.read(tmp_path, mounts(), corrections, poses, scans())
    assert read.is_true() and len(read.scans) == 30 and read.said == ""


def jumping(kind, jump):
    """Poses that are off by `jump` until 1.43 s, and right from then on."""

    def off(t):
        return invert(jump) if t < 1.43 else np.eye(4)

    if kind == "odometry":
        return odometry(lambda t: off(t) @ slalom(t))
    if kind == "tf":
        return on_tf(lambda t: off(t) @ slalom(t), "map")
    corrections = [entry for t in (0.0, 1.43) for entry in link("map", "odom", off(t), t)]
    return corrections + odometry(parent="odom")


@pytest.mark.parametrize("kind", ["odometry", "tf", "correction"])
@pytest.mark.parametrize("jump", [frame(y=1.2), frame(x=-3), frame(500, 900), frame(yaw=15)])
def test_a_jump_cuts_the_drive_and_no_scan_lies_in_between(tmp_path, kind, jump):
    read = yard.read(tmp_path, mounts(), jumping(kind, jump), scans())
    assert [index for index, posed in enumerate(read.scans) if posed.jumped] == [15]
    truth = [(invert(jump) if t < 1.43 else np.eye(4)) @ slalom(t) for t in TIMES]
    assert np.allclose(read.poses, truth, atol=0.01) and "jumps 1 time" in read.said


def test_noise_small_corrections_and_one_bad_fix_are_no_jumps(tmp_path):
    rng = np.random.default_rng(0)

    def noisy(t):
        return frame(*rng.normal(0, 0.1, 2)) @ frame(y=2.5 * (t == 1.0)) @ slalom(t)

    nudges = [entry for t in (0, 1, 2) for entry in link("map", "odom", frame(y=0.2 * (t % 2)), t)]
    read = yard.read(tmp_path, mounts(), nudges, odometry(noisy, parent="odom"), scans())
    assert not any(posed.jumped for posed in read.scans) and "left out 1 wild" in read.said


def test_training_and_the_map_take_each_side_of_a_jump_apart(tmp_path, caplog):
    bag = write_bag(tmp_path / "bag", yard.in_order(mounts(), jumping("tf", frame(y=3)), scans()))
    episodes = load_demonstrations([bag], yard.settings())
    assert [len(episode.poses) for episode in episodes] == [15, 15]
    for part, road_y in (((), (-4, 4)), (("--part", 1), (-7, 1))):
        assert run("map", bag, "--labels", "carla-0.9.14", "--out", tmp_path, *part) is None
        saved = np.load(tmp_path / "map.npz")
        rows = np.nonzero(saved["labels"] == list(saved["classes"]).index("road"))[0]
        assert (saved["origin"][1] + np.array([rows.min(), rows.max() + 1]) / 2).tolist() == [
            *road_y
        ]
    assert "the map is of part 2 of 2" in caplog.text


@pytest.mark.parametrize("period_s", [0.02, 0.1])
def test_live_a_loop_closure_is_a_jump_and_hard_braking_is_not(period_s):
    detector, jumps = JumpDetector(6.0), []
    for t in np.arange(0, 4, period_s):
        braking_s = min(max(t - 3, 0), 0.6)
        pose = Pose(6 * min(t, 3) + 6 * braking_s - 5 * braking_s**2, 1.5 * (t > 1.99))
        jumps += [t] if detector.jumped(pose, t) else []
    assert jumps == pytest.approx([2.0])


@pytest.mark.parametrize(
    "stamp, corrected",
    [
        (lambda t: t + 0.8, True),
        (lambda t: t - 1e4, True),
        (lambda t: 0, True),
        (lambda t: t, False),
    ],
)
def test_live_a_wrong_clock_is_corrected_and_reported(stamp, corrected):
    clocks = LiveClocks()
    for now in EPOCH + np.arange(20) / 10:
        clocks.add_pose(now, now + 0.01)
        read = clocks.correct("/points", stamp(now), now + 0.02)
    assert (
        read == pytest.approx(now, abs=0.02) and bool(clocks.problems.get("/points")) == corrected
    )
