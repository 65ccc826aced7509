"""The follower and the watchdog on real time, with a Path from another planner."""

import math
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest
import rclpy

from irl_nav.control.command import ARC_MPS
from irl_nav.ros import conversions, topics
from support.base import PARAMETERS, another_context, following, is_brake

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time
TWIST, STAMPED = "geometry_msgs/Twist", "geometry_msgs/TwistStamped"
FAKETIME = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
TIMELY_S = PARAMETERS["following.timeout_s"] + 1.0


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """Where libfaketime is installed, `step_clock` sets the system clock of these nodes alone."""
    offset = tmp_path_factory.mktemp("clock") / "offset"
    offset.write_text("+0")
    environment = {
        "LD_PRELOAD": str(FAKETIME),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
        "NO_FAKE_STAT": "1",
    }
    with following(environment if FAKETIME else {}) as base:

        def step_clock(seconds):
            base.clock_step_s += seconds
            offset.with_suffix(".new").write_text(f"{base.clock_step_s:+.0f}")
            offset.with_suffix(".new").replace(offset)

        base.step_clock = step_clock
        base.until(lambda: {"/follower", "/watchdog"} <= base.problems.keys(), 200)
        base.read(STAMPED)
        yield base


@pytest.fixture
def base(stack):
    stack.until_driven()
    yield stack
    stack.silenced, stack.spoil, stack.curvature_per_m = (), lambda odometry: None, 0.0


@contextmanager
def reader(name, type_name):
    with another_context() as context:
        node = rclpy.create_node(name, context=context)
        node.create_subscription(conversions.message_type(type_name), "cmd_vel", lambda _: 0, 1)
        try:
            yield
        finally:
            node.destroy_node()


@contextmanager
def frozen(process):
    process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.send_signal(signal.SIGCONT)


def written_types(base):
    return {w.node_name: w.topic_type for w in base.get_publishers_info_by_topic("/cmd_vel")}


def test_both_nodes_take_the_type_of_a_late_reader_and_not_that_of_a_tool(base):
    wanted = dict.fromkeys(("follower", "watchdog"), "geometry_msgs/msg/TwistStamped")
    base.until(lambda: written_types(base) == wanted)
    with reader("rosbag2_recorder", TWIST), reader("_ros2cli_4711", TWIST):
        base.until(lambda: base.count_subscribers("/cmd_vel") == 3)
        base.commands_in(0.6)
        base.until_driven()
        assert written_types(base) == wanted


def test_with_bases_of_two_types_it_brakes_and_refuses_to_arm(base):
    with reader("other_base", TWIST):
        problem = base.until_reported("topics.command_type is twist")
        assert "TwistStamped by base" in problem and "Twist by other_base" in problem
        base.until_braked()
        refusal = base.call(topics.ARM, True)
        assert not refusal.success and "TwistStamped" in refusal.message
        assert all(map(is_brake, base.commands_in(0.3)))


@pytest.mark.parametrize("twist_mps", [0.0, math.nan])
def test_with_a_wrong_twist_it_drives_on_and_warns(base, twist_mps):
    base.spoil = lambda odometry: setattr(odometry.twist.twist.linear, "x", twist_mps)
    base.until_reported("twist disagrees")
    base.until_driven()


def test_odometry_that_is_not_a_number_means_brakes(base):
    base.spoil = lambda odometry: setattr(odometry.pose.pose.position, "y", math.nan)
    assert base.until_braked() < TIMELY_S
    base.until_reported("stopped: bad odometry")


def test_obstacles_count_from_their_first_message_and_must_then_keep_coming(base):
    base.obstacles = lambda: [base.pose.moved(3.0)[:2]]
    base.until_reported("an obstacle is in the way")
    assert all(map(is_brake, base.commands_in(0.3)))
    base.obstacles = lambda: [base.pose.moved(3.0, 2.0)[:2]]
    base.until_driven()
    base.silenced = (topics.OBSTACLES,)
    assert base.until_braked() < TIMELY_S
    base.until_reported("no recent obstacles")


def test_obstacles_from_before_a_jump_are_void(base):
    base.obstacles = list
    base.commands_in(0.3)
    base.silenced, base.pose = (topics.OBSTACLES,), base.pose.moved(0, 30)
    base.until_reported("the pose jumped")
    base.until_braked()
    assert all(map(is_brake, base.commands_in(0.5)))


@pytest.mark.skipif(not FAKETIME, reason="needs libfaketime")
@pytest.mark.parametrize("step_s", [-5, 5])
def test_a_step_of_the_system_clock_delays_neither_nodes_brake(base, step_s):
    with frozen(base.processes["follower"]):
        base.step_clock(step_s)
        assert base.until_braked() < TIMELY_S
    base.until_driven()
    with frozen(base.processes["watchdog"]):
        base.silenced = (topics.DEFAULT_ODOMETRY, topics.PATH, topics.OBSTACLES)
        base.step_clock(step_s)
        assert base.until_braked() < TIMELY_S
        assert base.until(lambda: "no messages on" in base.problems["/follower"]) < 2 * TIMELY_S


def assert_keeps_the_arc(commands):
    """The follower may have been frozen between its last command and that one's heartbeat."""
    driven = [c.angular.z / c.linear.x for c in commands if not is_brake(c)][-2:]
    kept = [c.angular.z / c.linear.x for c in commands if c.linear.x == ARC_MPS][-5:]
    assert max(driven) < -0.05
    assert any(kept == pytest.approx([curvature] * 5, abs=1e-3) for curvature in driven)


def steer_into_a_bend(base):
    base.curvature_per_m = -0.1
    base.commands_in(0.8)
    base.until_driven()
    base.commands_in(0.2)


def test_the_watchdogs_stop_keeps_the_arc_and_ends_in_zero(base):
    steer_into_a_bend(base)
    with frozen(base.processes["follower"]):
        base.until(lambda: base.heard[-1].linear.x == ARC_MPS)
        base.until(lambda: base.heard[-1] == conversions.make(TWIST))
        assert_keeps_the_arc(base.heard)


def test_a_shutdown_keeps_the_arc_and_ends_in_zero(base):
    """Runs last: it ends the nodes."""
    steer_into_a_bend(base)
    for process in base.processes.values():
        process.send_signal(signal.SIGINT)
    base.until(lambda: all(process.poll() == 0 for process in base.processes.values()))
    base.commands_in(0.2)
    assert_keeps_the_arc(base.heard)
    assert base.heard[-1] == conversions.make(TWIST)
