"""What a running stack offers: topics, parameters, its pacing, and the doctor's view of it."""

import math
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest
import yaml
from nav_msgs.srv import GetMap
from rcl_interfaces.srv import DescribeParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy
from std_srvs.srv import SetBool

from irl_nav import Settings
from irl_nav.files import CONFIG_DIR, PAPER_RIG
from irl_nav.io.messages import xyz
from irl_nav.io.messages.locator import CORRECTION_HOLD_S
from irl_nav.launching import graph, preflight
from irl_nav.nodes.animator import AnimatorNode
from irl_nav.ros import qos, topics
from irl_nav.ros.doctor import examine_graph
from irl_nav.ros.inputs import POSE_PATIENCE_S
from irl_nav.settings import ModelSpec
from support.bench import process_of
from support.rviz import check_layout

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time


def test_rviz_and_nav2_configs_match_the_live_topics(bench):
    shown = preflight.check(config=[], simulator="carla", model=str(bench.model))["layout"]
    live = check_layout(bench, shown, absent={topics.ROUTE})  # this stack has no router
    assert {f"irl_nav/map/{name}" for name in ModelSpec().classes} <= live.keys()
    body, status, goals = live[topics.VEHICLE_MARKERS].markers
    assert math.dist(xyz(body.pose.position)[:2], bench.simulator.vehicle.pose[:2]) < 30
    assert (body.scale.x, body.scale.y) == (4.7, 1.85) and goals.points
    assert status.text.partition(":")[0] in ("driving", "waiting")
    goal_topic = shown["Visualization Manager"]["Tools"][1]["Topic"]["Value"]
    reader = bench.reader_of(goal_topic, "planner")
    assert len(bench.get_subscriptions_info_by_topic(goal_topic)) == 1
    assert (reader.topic_type, reader.qos_profile.durability) == (
        "geometry_msgs/msg/PoseStamped",
        DurabilityPolicy.VOLATILE,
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
        reader = bench.reader_of(topic, "fusion")
        assert reader.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert "sensor.pseudo.opendrive_map" in PAPER_RIG.read_text()  # else the bridge sends no map
    assert "<OpenDRIVE" in bench.receive("std_msgs/String", topics.BRIDGE_MAP, qos.LATCHED).data
    writers = bench.writers_of(rig.topic("vehicle_control_cmd"), count=2)  # with the watchdog's
    assert {(w.topic_type, w.qos_profile.reliability) for w in writers} == {
        ("carla_msgs/msg/CarlaEgoVehicleControl", ReliabilityPolicy.RELIABLE)
    }


def test_class_grids_get_map_markers_and_parameters(bench):
    road = bench.receive("nav_msgs/OccupancyGrid", *topics.class_grids(["road"]), qos.LATCHED)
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


def test_the_follower_leaves_tf_since_the_odometry_places_the_vehicle(bench):
    def readers():
        return {reader.node_name for reader in bench.get_subscriptions_info_by_topic("/tf")}

    bench.until(lambda: "fusion" in readers() and "follower" not in readers())


def test_the_world_waits_for_a_slow_cost_server(bench):
    cost_server = bench.processes.running[process_of("cost_server")]
    bench.run_for(0.5)
    for _ in range(5):
        cost_server.send_signal(signal.SIGSTOP)
        held_until = time.monotonic() + 0.4
        passed_s = bench.until(lambda held_until=held_until: time.monotonic() > held_until)
        cost_server.send_signal(signal.SIGCONT)
        assert passed_s < 0.25  # the scan that had already passed it, at most
        bench.run_for(0.05)
        assert not bench.braking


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
    assert not any(topics.COST_UPDATE in text for text in findings if "/velodyne_points" in text)


@contextmanager
def animating(bench, out):
    """An animator whose poses come from /tf alone, so that the bench can withhold them."""
    given = graph.bridge_parameters([], needs_carla_msgs=True) | {"topics.odometry": "/unused"}
    overrides = [Parameter(key, value=value) for key, value in (given | {"out": str(out)}).items()]
    animator = AnimatorNode(parameter_overrides=overrides, context=bench.context)
    bench.runner.add_node(animator)
    try:
        animator.autostart()
        yield
        animator.halt()
    finally:
        bench.runner.remove_node(animator)
        animator.destroy_node()


def test_the_animator_waits_for_a_first_pose_but_not_for_ever(bench, tmp_path):
    bench.silenced = ("/tf",)
    with animating(bench, tmp_path / "drive.gif"):
        began_s = bench.simulator.time_s
        bench.until(lambda: "transform" in bench.problems.get("/animator", ""))
        assert bench.simulator.time_s - began_s > POSE_PATIENCE_S
        bench.silenced = ()
        bench.run_for(1.5)
    assert (tmp_path / "drive.gif").exists()


def test_the_animator_skips_frames_whose_poses_are_late_but_not_for_ever(bench, tmp_path):
    with animating(bench, tmp_path / "drive.gif"):
        bench.run_for(3)
        bench.silenced, began_s = ("/tf",), bench.simulator.time_s
        bench.until(lambda: "transform" in bench.problems.get("/animator", ""))
        assert bench.simulator.time_s - began_s > CORRECTION_HOLD_S + POSE_PATIENCE_S - 0.2
    assert (tmp_path / "drive.gif").exists()
