"""Faults injected into one running stack, which uses /tf and carla_msgs."""

import math
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from scipy.ndimage import binary_erosion
from std_srvs.srv import SetBool, Trigger

from irl_nav import load_model, save_model
from irl_nav.files import SHIPPED_MODEL
from irl_nav.io.messages import grids, seconds
from irl_nav.ros import conversions, topics
from irl_nav.ros.transport import EPHEMERAL_PORTS
from irl_nav.safety.space import CLASS
from support.bench import COMPOSED, process_of

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time
HALF_A_SECOND = 0.5 + 1e-6
UNAWAITED_S = 0.1
"""With no follower the simulator stops waiting for commands, so a brake may miss its tick."""


def kill(bench, name):
    bench.processes.running[process_of(name)].kill()
    bench.processes.running[process_of(name)].wait()


def drives_on(bench):
    """At once on an empty road. In traffic it may first have to wait for a car that has halted."""
    return bench.until(lambda: bench.speed > 1) <= (15 if bench.simulator.actors else 0)


def test_a_clock_that_waits_for_nobody_still_gets_commands_and_a_brake(bench):
    bench.free_running, first = True, len(bench.commands)
    bench.run_for(1)
    bench.silenced = ("/lidar",)
    assert bench.until(lambda: bench.braking) <= HALF_A_SECOND
    bench.run_for(1)
    stamps = [seconds(command.header.stamp) for command in bench.commands[first:]]
    assert np.diff(stamps).max() < bench.settings.following.timeout_s


@pytest.mark.parametrize("name", ["fusion", "mapper", "cost_server", "planner", "follower"])
def test_a_killed_node_means_brakes_and_a_restarted_one_catches_up(bench, name):
    kill(bench, name)
    braked_s = bench.until(lambda: bench.braking)
    bench.until_reported(f"/{name} is not running")
    bench.until_stopped()
    bench.problems.clear()
    bench.processes.start(process_of(name))  # first, or every later test would fail too
    assert braked_s <= HALF_A_SECOND + UNAWAITED_S * (name == "follower")


def test_a_planner_that_fell_behind_plans_with_the_objects_of_its_newest_costs(bench):
    planner, logged = bench.processes.running[process_of("planner")], len(bench.log())
    bench.free_running = True
    planner.send_signal(signal.SIGSTOP)
    try:
        bench.run_for(0.8)
    finally:
        planner.send_signal(signal.SIGCONT)
    bench.free_running = False
    bench.run_for(1)
    assert "no objects" not in bench.log()[logged:]


def test_a_killed_follower_does_not_leave_the_throttle_on(bench):
    bench.until(lambda: bench.commands[-1].throttle > 0)
    kill(bench, "follower")
    braked_s = bench.until(lambda: bench.braking)
    bench.until_reported("the follower is silent")
    bench.processes.start("follower")
    assert braked_s <= HALF_A_SECOND + UNAWAITED_S


def test_each_node_takes_its_data_on_a_port_drawn_for_it(bench):
    for process in bench.processes.running.values():
        threads = Path(f"/proc/{process.pid}/task").glob("*/comm")
        ports = re.findall(r"dds\.shm\.(\d+)", " ".join(path.read_text() for path in threads))
        assert any(int(port) in EPHEMERAL_PORTS for port in ports)


def test_the_drive_goes_on_without_the_watchdog(bench):
    kill(bench, "watchdog")
    bench.until_reported("/watchdog is not running")
    assert drives_on(bench)
    bench.problems.clear()
    bench.processes.start("watchdog")
    bench.until(lambda: "/watchdog" in bench.problems)


@pytest.mark.parametrize(
    "topic, cause",
    [
        ("/lidar", "no messages on /carla/ego_vehicle/lidar"),
        ("front/image", "no camera sees ahead"),
        ("/odometry", "no recent odometry"),
    ],
)
def test_a_silent_input_means_brakes(bench, topic, cause):
    bench.silenced = (topic,)
    assert bench.until(lambda: bench.braking) <= HALF_A_SECOND
    bench.until_reported(cause)
    bench.until_stopped()


@pytest.mark.parametrize(
    "topic, cause", [("rear/image", "rear/image: no image"), ("/tf", "no messages on /tf")]
)
def test_the_drive_goes_on_where_the_rest_is_enough(bench, topic, cause):
    bench.silenced = (topic,)
    bench.until_reported(cause)
    bench.run_for(2)
    assert drives_on(bench)


def test_the_clock_jumps_back(bench):
    bench.clock_offset_s -= 500
    bench.until_reported("the clock jumped back")
    bench.run_for(3)
    assert bench.log().count("follower: the clock jumped back") == 1


def test_the_pose_jumps(bench):
    bench.pose_offset_m = 30.0
    assert bench.until(lambda: bench.braking) <= 0.2
    bench.pose_offset_m = 0.0
    bench.until_reported("the pose jumped")
    bench.run_for(1)
    assert "IndexError" not in bench.log()


@pytest.mark.skipif(COMPOSED, reason="a composed planner reads no costs from DDS")
def test_the_cost_turns_nan(bench):
    message = bench.receive("sensor_msgs/PointCloud2", topics.COST_UPDATE)
    costs = grids.read_cost_update(message, 0.5, 19, message.width)
    costs.values[5, 5] = math.nan
    bench.paused = True
    bench.send(
        "sensor_msgs/PointCloud2",
        topics.COST_UPDATE,
        grids.write_cost_update(conversions.make, message.header, costs, np.ones(3)),
    )
    bench.until(lambda: bench.braking)
    bench.until_reported("NaN")
    assert bench.log().count("NaN") == 1


def test_malformed_messages(bench, rig):
    bench.paused = True
    header = bench.header(bench.stamp())
    torn = conversions.make(
        "sensor_msgs/PointCloud2", header=header, width=9, height=1, point_step=16
    )
    between_nodes = () if COMPOSED else (topics.MAP_UPDATE, topics.COST_UPDATE)
    for topic in (rig.topic("lidar"), *between_nodes):
        bench.send("sensor_msgs/PointCloud2", topic, torn)
        bench.until_reported(f"{topic}: the cloud")
    odometry = conversions.make("nav_msgs/Odometry", header=header, child_frame_id=rig.vehicle)
    odometry.pose.pose.position.x = math.nan
    bench.send("nav_msgs/Odometry", rig.topic("odometry"), odometry)
    bench.until_reported("is not on Earth")
    assert all(math.isfinite(c.throttle + c.steer + c.brake) for c in bench.commands)


def test_the_emergency_stop_holds_until_released_even_across_a_restart(bench):
    assert bench.call(SetBool, topics.EMERGENCY_STOP, data=True).success
    bench.until(lambda: bench.speed == 0)
    kill(bench, "follower")
    bench.run_for(0.5)
    bench.problems.clear()
    bench.commands.clear()
    bench.processes.start("follower")
    bench.until_reported("the emergency stop is on")
    bench.run_for(2)
    assert {command.throttle for command in bench.commands} == {0}
    assert bench.call(SetBool, topics.EMERGENCY_STOP, data=False).success


def test_weights_reload_and_a_bad_file_is_refused(bench, tmp_path):
    def least_cost():
        message = bench.receive("sensor_msgs/PointCloud2", topics.COST_UPDATE)
        return grids.read_cost_update(message, 0.5, 19, message.width).values.min()

    def set_model(path):
        parameters = [Parameter("model", value=str(path)).to_parameter_msg()]
        return bench.call(
            SetParameters, "/cost_server/set_parameters", parameters=parameters
        ).results[0]

    bench.model.write_bytes(b"junk")
    refusal = bench.call(Trigger, topics.RELOAD_MODEL)
    costlier = load_model()
    costlier.unobserved.data += 1
    save_model(costlier, bench.model)  # before any assertion: later tests read this file
    assert not refusal.success and "damaged" in refusal.message
    assert "no such model" in set_model(tmp_path / "gone.safetensors").reason
    assert not bench.braking or bench.simulator.actors, "only traffic may make it brake"
    bench.until_driving()
    assert least_cost() < 0.5
    assert bench.call(Trigger, topics.RELOAD_MODEL).success
    bench.until(lambda: least_cost() > 0.5)
    assert set_model(SHIPPED_MODEL).successful
    bench.until(lambda: least_cost() < 0.5)


def test_the_lifecycle_stops_and_restarts_a_node(bench):
    def change(transition):
        return bench.call(
            ChangeState, "/planner/change_state", transition=Transition(id=transition)
        ).success

    assert change(Transition.TRANSITION_DEACTIVATE)
    assert bench.until(lambda: bench.braking) <= HALF_A_SECOND
    assert all(
        map(
            change,
            (
                Transition.TRANSITION_CLEANUP,
                Transition.TRANSITION_CONFIGURE,
                Transition.TRANSITION_ACTIVATE,
            ),
        )
    )


def test_goals_that_cannot_be_driven_to_leave_the_car_still(stack):
    """Runs last: it ends the tour."""

    def send_goal(frame, x, y):
        goal = conversions.write_path(stack.header(), [(x, y, None)]).poses[0]
        goal.header.frame_id = frame
        stack.send("geometry_msgs/PoseStamped", topics.GOAL, goal)

    send_goal("moon", 0, 0)
    stack.until_reported("refused the goal: no transform from 'map' to 'moon'")
    stack.until(lambda: stack.speed == 0)
    stack.until_status("no goal")
    stood = stack.simulator.vehicle.pose
    message = stack.receive("sensor_msgs/PointCloud2", topics.COST_UPDATE)
    costs = grids.read_cost_update(message, 0.5, 19, message.width)
    # The nearest obstacle of any class may be a car, which drives off and frees the goal.
    sidewalk = grids.read_space(message)[..., CLASS] == load_model().spec.classes.index("sidewalk")
    blocked = sidewalk & np.isinf(costs.values[..., :16]).all(axis=2)
    cells = np.argwhere(binary_erosion(blocked, np.ones((5, 5))))
    places = costs.to_world(cells[:, ::-1] + 0.5)
    send_goal("map", *places[np.hypot(*(places - stood[:2]).T).argmin()])
    stack.until_status("inside an obstacle")
    stack.run_for(1)
    assert stack.simulator.vehicle.pose == stood and "unreachable" in stack.log()
    send_goal("ego_vehicle", 3, 0)
    stack.until_status("arrived")
    assert math.dist(stack.simulator.vehicle.pose[:2], stood.moved(3)[:2]) < 1.1
