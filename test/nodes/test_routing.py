"""The router node, reverse and Nav2's actions, over DDS."""

import math

import numpy as np
import pytest
import rclpy
from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from irl_nav import Goal, Pose
from irl_nav.files import DEMO_TOWN, SHIPPED_MODEL
from irl_nav.launching import graph
from irl_nav.ros import conversions, qos, topics
from irl_nav.sim.actors import Actor, Material
from irl_nav.sim.route_files import save_routes
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import load_network
from support.bench import running

actions = pytest.importorskip("nav2_msgs.action")
ManageLifecycleNodes = pytest.importorskip("nav2_msgs.srv").ManageLifecycleNodes
pytestmark = pytest.mark.xdist_group("ros")


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A stack that routes along the OpenDRIVE on the bridge's topic."""
    folder = tmp_path_factory.mktemp("routing")
    (tour,) = random_routes(load_network(DEMO_TOWN), 1, 0, length_m=400)
    save_routes(folder / "tour.json", "demo", [tour])
    parameters = graph.bridge_parameters([], needs_carla_msgs=True) | {"routing.map": "carla"}
    simulator = graph.simulator(parameters, DEMO_TOWN, folder / "tour.json", 0)
    with running(graph.stack(parameters, SHIPPED_MODEL), simulator, folder / "log") as bench:
        bench.until(lambda: bench.speed > 1)
        bench.poses, bench.action_clients = tour.expert_poses(), {}
        yield bench


def ahead(bench, metres):
    apart = np.hypot(*(bench.poses[:300, :2] - bench.simulator.vehicle.pose[:2]).T)
    return Goal(*bench.poses[apart.argmin() + 2 * metres])


def send(bench, *goals):
    """The goal's handle, its future result, and the feedback so far."""
    poses, feedback = conversions.write_path(bench.header(), goals).poses, []
    if len(goals) == 1:
        kind, name, fields = actions.NavigateToPose, "navigate_to_pose", {"pose": poses[0]}
    else:
        kind, name = actions.NavigateThroughPoses, "navigate_through_poses"
        fields = {"poses": poses}
        if hasattr(kind.Goal().poses, "goals"):
            fields = {"poses": type(kind.Goal().poses)(goals=poses)}
    if name not in bench.action_clients:
        bench.action_clients[name] = ActionClient(bench, kind, name)
    client = bench.action_clients[name]
    bench.until(client.server_is_ready)
    bench.run_for(0.3)
    sent = client.send_goal_async(kind.Goal(**fields), lambda m: feedback.append(m.feedback))
    bench.until(sent.done)
    return sent.result(), sent.result().get_result_async(), feedback


def status_of(bench, result):
    bench.until(result.done)
    return result.result().status


def test_a_cancelled_goal_stops_the_vehicle_and_clears_the_route(bench):
    handle, result, feedback = send(bench, ahead(bench, 100))
    bench.until(lambda: len(feedback) > 5 and bench.speed > 1)
    assert len(bench.receive("nav_msgs/Path", topics.ROUTE, qos.LATCHED).poses) > 20
    handle.cancel_goal_async()
    assert status_of(bench, result) == GoalStatus.STATUS_CANCELED
    assert bench.until(lambda: bench.speed == 0) < 2
    assert not bench.receive("nav_msgs/Path", topics.ROUTE, qos.LATCHED).poses


def test_a_goal_off_the_graph_is_aborted_with_the_reason(bench):
    _, result, _ = send(bench, Goal(5000, 0))
    assert status_of(bench, result) == GoalStatus.STATUS_ABORTED
    assert "from the nearest road" in getattr(result.result().result, "error_msg", bench.log())


def test_a_new_goal_preempts_the_old_one_and_arrives(bench):
    _, first, _ = send(bench, ahead(bench, 100))
    goal = ahead(bench, 30)
    _, second, feedback = send(bench, ahead(bench, 20), goal)
    assert status_of(bench, first) == GoalStatus.STATUS_ABORTED
    assert status_of(bench, second) == GoalStatus.STATUS_SUCCEEDED
    assert math.dist(bench.simulator.vehicle.pose[:2], goal[:2]) < 1.5
    assert [feedback[i].number_of_poses_remaining for i in (0, -1)] == [2, 1]
    assert feedback[0].distance_remaining > 20 > 4 > feedback[-1].distance_remaining


def manage(bench, command):
    request = {"command": getattr(ManageLifecycleNodes.Request, command)}
    assert bench.call(ManageLifecycleNodes, topics.NAV2_MANAGE, **request).success
    return bench.call(Trigger, topics.NAV2_IS_ACTIVE).success


def test_pause_and_reset_stop_the_vehicle_and_only_a_pause_keeps_the_goal(bench):
    _, result, _ = send(bench, ahead(bench, 100))
    bench.until(lambda: bench.speed > 1)
    assert not manage(bench, "PAUSE") and bench.until(lambda: bench.speed == 0) < 2
    bench.run_for(1.5)
    assert bench.speed == 0 and not result.done()
    assert manage(bench, "RESUME") and bench.until(lambda: bench.speed > 1) < 4
    assert not manage(bench, "RESET") and status_of(bench, result) == GoalStatus.STATUS_ABORTED
    assert manage(bench, "STARTUP")
    bench.run_for(1.5)
    assert bench.speed == 0


def test_each_waypoint_is_driven_to_and_one_off_the_graph_is_missed(bench):
    goals, seen = [Goal(0, 5000), ahead(bench, 9), Goal(5000, 0), ahead(bench, 18)], []
    client = ActionClient(bench, actions.FollowWaypoints, "follow_waypoints")
    bench.until(client.server_is_ready)
    bench.run_for(0.3)
    poses = conversions.write_path(bench.header(), goals).poses
    request = actions.FollowWaypoints.Goal(goal_index=1, poses=poses)
    sent = client.send_goal_async(request, lambda m: seen.append(m.feedback.current_waypoint))
    bench.until(sent.done)
    assert (
        status_of(bench, result := sent.result().get_result_async()) == GoalStatus.STATUS_SUCCEEDED
    )
    assert [each.index for each in result.result().result.missed_waypoints] == [2]
    assert (seen[0], seen[-1]) == (1, 3)
    assert math.dist(bench.simulator.vehicle.pose[:2], goals[3][:2]) < 1.5


def test_it_backs_away_from_a_wall_with_the_flag_set_and_no_path_published(bench):
    turns = {
        m: abs(math.sin(ahead(bench, m + 8).yaw - ahead(bench, m - 12).yaw)) for m in range(15, 40)
    }
    _, on_a_straight, _ = send(bench, ahead(bench, min(turns, key=lambda m: round(turns[m], 2))))
    assert status_of(bench, on_a_straight) == GoalStatus.STATUS_SUCCEEDED
    bench.until(lambda: bench.speed == 0)
    wall = Pose(*bench.simulator.vehicle.pose).moved(4.5)
    bench.simulator.actors.append(Actor(Material.BUILDING, wall, 1.0, 30.0))
    send(bench, ahead(bench, 60))
    bench.until(lambda: bench.speed < -0.5)
    assert bench.commands[-1].reverse and not bench.simulator.collided
    assert not bench.receive("nav_msgs/Path", topics.PATH).poses


def test_the_actions_are_left_to_nav2_when_it_runs(bench):
    bench.call(Trigger, topics.CANCEL)
    assert bench.call(Trigger, topics.NAV2_IS_ACTIVE).success
    navigator = rclpy.create_node("bt_navigator", context=bench.context)
    client = ActionClient(bench, actions.NavigateToPose, "navigate_to_pose")
    bench.until(lambda: "left to it" in bench.log() and not client.server_is_ready())
    navigator.destroy_node()
    assert "left to it" in bench.log()
