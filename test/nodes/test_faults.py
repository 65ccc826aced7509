"""Faults injected into one running stack, with /tf and carla_msgs on the wire."""

import math
import re
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import yaml
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav_msgs.srv import GetMap
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from scipy.ndimage import binary_erosion
from std_srvs.srv import SetBool, Trigger

from irl_nav import Settings, load_model, save_model
from irl_nav.files import CONFIG_DIR, DEMO_TOWN, PAPER_RIG, SHIPPED_MODEL
from irl_nav.io.messages import grids, seconds
from irl_nav.launching import graph
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.doctor import examine_graph
from irl_nav.ros.transport import EPHEMERAL_PORTS
from irl_nav.sim.route_files import save_routes
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import load_network
from support.bench import running

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time
HALF_A_SECOND = 0.5 + 1e-6


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    save_routes(
        folder / "tour.json", "demo", random_routes(load_network(DEMO_TOWN), 1, 0, length_m=3000)
    )
    model = Path(shutil.copy(SHIPPED_MODEL, folder))
    parameters = graph.bridge_parameters([], needs_carla_msgs=True) | {"following.max_speed_mps": 4}
    simulator = graph.simulator(parameters, DEMO_TOWN, folder / "tour.json", 0)
    with running(graph.stack(parameters, model), simulator, folder / "log") as bench:
        bench.model = model
        yield bench


@pytest.fixture
def bench(stack):
    """The stack is driving before each fault, and must drive on, unharmed, after it."""
    stack.until(lambda: stack.speed > 1.5 and not stack.braking)
    stack.problems.clear()
    yield stack
    stack.silenced, stack.paused, stack.free_running = (), False, False
    stack.until(lambda: stack.speed > 1.5 and not stack.braking)
    assert not stack.simulator.collided
    assert all(process.poll() is None for process in stack.processes.running.values())


def kill(bench, name):
    bench.processes.running[name].kill()
    bench.processes.running[name].wait()


def test_rviz_and_nav2_configs_match_the_live_topics(bench):
    layout = yaml.safe_load((Path(__file__).parents[2] / "rviz/irl_nav.rviz").read_text())[
        "Visualization Manager"
    ]
    types = {
        "Map": "OccupancyGrid",
        "PointCloud2": "PointCloud2",
        "Path": "Path",
        "MarkerArray": "MarkerArray",
    }
    for display in (display for display in layout["Displays"] if "Topic" in display):
        if display["Topic"]["Value"] == topics.ROUTE:  # latched; this stack has no router
            assert display["Topic"]["Durability Policy"] == "Transient Local"
            continue
        (offer,) = bench.get_publishers_info_by_topic(display["Topic"]["Value"])
        assert offer.topic_type.endswith(f"/{types[display['Class'].split('/')[1]]}")
        assert offer.qos_profile.reliability == ReliabilityPolicy.RELIABLE
        latched = offer.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        assert latched == (display["Topic"]["Durability Policy"] == "Transient Local")
    (reader,) = bench.get_subscriptions_info_by_topic(layout["Tools"][1]["Topic"]["Value"])
    assert (reader.topic_type, reader.qos_profile.durability) == (
        "geometry_msgs/msg/PoseStamped",
        DurabilityPolicy.VOLATILE,
    )
    assert (
        layout["Global Options"]["Fixed Frame"]
        == bench.receive("nav_msgs/Path", topics.PATH).header.frame_id
    )
    nav2 = yaml.safe_load((CONFIG_DIR / "nav2/nav2_params.yaml").read_text())["global_costmap"][
        "global_costmap"
    ]["ros__parameters"]
    cost = bench.receive("nav_msgs/OccupancyGrid", nav2["learned_layer"]["map_topic"], qos.LATCHED)
    assert cost.info.resolution == nav2["resolution"] and not nav2["trinary_costmap"]
    assert len(set(cost.data) - {99, 100}) > 20 and min(cost.data) >= 0
    # Nav2's static layer: lethal from the threshold on, and else scaled. 253 bars a cell.
    threshold = nav2["lethal_cost_threshold"]
    barred = {value for value in range(101) if min(254 * value // threshold, 254) >= 253}
    assert barred == {99, 100} <= set(cost.data)


def test_objects_json_matches_the_live_topics(bench, rig):
    wanted = [rig.topic(rig.lidar.id), rig.topic("odometry"), "/tf"]
    for topic in wanted + [
        rig.topic(f"{c.id}/{part}") for c in rig.cameras for part in ("image", "camera_info")
    ]:
        readers = bench.get_subscriptions_info_by_topic(topic)
        assert ("fusion", ReliabilityPolicy.RELIABLE) in [
            (reader.node_name, reader.qos_profile.reliability) for reader in readers
        ]
    assert "sensor.pseudo.opendrive_map" in PAPER_RIG.read_text()  # else the bridge sends no map
    assert "<OpenDRIVE" in bench.receive("std_msgs/String", topics.BRIDGE_MAP, qos.LATCHED).data
    writers = bench.get_publishers_info_by_topic(rig.topic("vehicle_control_cmd"))
    assert {(w.topic_type, w.qos_profile.reliability) for w in writers} == {
        ("carla_msgs/msg/CarlaEgoVehicleControl", ReliabilityPolicy.RELIABLE)
    }


def test_class_grids_get_map_markers_and_parameters(bench):
    road = bench.receive("nav_msgs/OccupancyGrid", topics.CLASS_GRID.format("road"), qos.LATCHED)
    corner, pose = road.info.origin.position, bench.simulator.vehicle.pose.moved(4)
    column, row = int((pose.x - corner.x) / 0.5), int((pose.y - corner.y) / 0.5)
    assert (
        np.reshape(road.data, (road.info.height, -1))[
            row - 4 : row + 5, column - 4 : column + 5
        ].max()
        > 50
    )
    assert road.data[0] == -1
    served = bench.call(GetMap, topics.GET_COST).map
    assert len(served.data) == served.info.width**2 > 0
    markers = bench.receive("visualization_msgs/MarkerArray", topics.POLICY).markers[1:]
    assert sum(float(marker.text) for marker in markers) == pytest.approx(1, abs=0.01)
    names = [name for name, _, _ in Settings().entries()]
    described = bench.call(
        DescribeParameters, "/follower/describe_parameters", names=names
    ).descriptors
    assert all(descriptor.description for descriptor in described)
    assert described[names.index("following.max_speed_mps")].floating_point_range[0].to_value == 40


def test_each_tick_gets_one_command_even_during_an_emergency_stop(bench):
    bench.run_for(0.5)
    first = len(bench.commands_by_tick)
    bench.run_for(2)
    assert {len(commands) for commands in bench.commands_by_tick[first:-1]} == {1}
    assert bench.call(SetBool, topics.EMERGENCY_STOP, data=True).success
    bench.run_for(0.4)
    first = len(bench.commands_by_tick)
    bench.run_for(1)
    assert {len(commands) for commands in bench.commands_by_tick[first:-1]} == {1}
    assert bench.call(SetBool, topics.EMERGENCY_STOP, data=False).success


def test_the_world_waits_for_a_slow_cost_server(bench):
    cost_server = bench.processes.running["cost_server"]
    bench.run_for(0.5)
    for _ in range(5):
        cost_server.send_signal(signal.SIGSTOP)
        held_until = time.monotonic() + 0.4
        passed_s = bench.until(lambda held_until=held_until: time.monotonic() > held_until)
        cost_server.send_signal(signal.SIGCONT)
        assert passed_s < 0.25  # the scan that had already passed it, at most
        bench.run_for(0.05)
        assert not bench.braking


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
    assert bench.until(lambda: bench.braking) <= HALF_A_SECOND
    bench.until_reported(f"/{name} is not running")
    bench.until_stopped()
    bench.problems.clear()
    bench.processes.start(name)


def test_a_killed_follower_does_not_leave_the_throttle_on(bench):
    bench.until(lambda: bench.commands[-1].throttle > 0)
    kill(bench, "follower")
    assert bench.until(lambda: bench.braking) <= HALF_A_SECOND
    bench.until_reported("the follower is silent")
    bench.processes.start("follower")


def test_each_node_takes_its_data_on_a_port_drawn_for_it(bench):
    for process in bench.processes.running.values():
        threads = Path(f"/proc/{process.pid}/task").glob("*/comm")
        ports = re.findall(r"dds\.shm\.(\d+)", " ".join(path.read_text() for path in threads))
        assert any(int(port) in EPHEMERAL_PORTS for port in ports)


def test_the_drive_goes_on_without_the_watchdog(bench):
    kill(bench, "watchdog")
    bench.until_reported("/watchdog is not running")
    assert bench.speed > 1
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
    assert bench.speed > 1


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


def test_the_cost_turns_nan(bench):
    message = bench.receive("sensor_msgs/PointCloud2", topics.COST_UPDATE)
    costs = grids.read_cost_update(message, 0.5, 19, message.width)
    costs.values[5, 5] = math.nan
    bench.paused = True
    bench.send(
        "sensor_msgs/PointCloud2",
        topics.COST_UPDATE,
        grids.write_cost_update(conversions.make, message.header, costs),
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
    for topic in (rig.topic("lidar"), topics.MAP_UPDATE, topics.COST_UPDATE):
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
    assert not refusal.success and "damaged" in refusal.message
    assert "no such model" in set_model(tmp_path / "gone.safetensors").reason
    assert least_cost() < 0.5 and not bench.braking
    dearer = load_model()
    dearer.unobserved.data += 1
    save_model(dearer, bench.model)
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


def test_the_doctor_names_what_is_missing(bench):
    settings = bench.settings.changed({"topics.lidar": "/velodyne_points"})
    with ThreadPoolExecutor() as pool:
        examination = pool.submit(lambda: list(examine_graph(settings, "", 6.0)))
        bench.until(examination.done)
    findings = dict(reversed(finding) for finding in examination.result())
    assert findings.get("/carla/ego_vehicle/odometry delivers"), findings
    assert findings.get("'ego_vehicle' in 'map' is known"), findings
    assert any(
        not well and "/velodyne_points" in text and "/carla/ego_vehicle/lidar" in text
        for text, well in findings.items()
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
    walls = costs.to_world(
        np.argwhere(binary_erosion(np.isinf(costs.values[..., :16]).all(axis=2), np.ones((5, 5))))[
            :, ::-1
        ]
        + 0.5
    )
    send_goal("map", *walls[np.hypot(*(walls - stood[:2]).T).argmin()])
    stack.until_status("inside an obstacle")
    stack.run_for(1)
    assert stack.simulator.vehicle.pose == stood and "unreachable" in stack.log()
    send_goal("ego_vehicle", 3, 0)
    stack.until_status("arrived")
    assert math.dist(stack.simulator.vehicle.pose[:2], stood.moved(3)[:2]) < 1.1
