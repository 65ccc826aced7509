"""The planner node over DDS, fed costs by hand."""

import time

import numpy as np
import pytest
import rclpy
from rclpy.action import ActionServer
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter

from irl_nav import Pose, Settings
from irl_nav.geometry.grid import Grid
from irl_nav.io.messages import grids, write_header
from irl_nav.nodes.planner import PlannerNode
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.nav2_actions import ACTIONS
from irl_nav.routing.horizon import planning_box
from irl_nav.search.motion import CHANNEL_HEADINGS

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time


@pytest.fixture
def answer_to_costs():
    """Sends costs with each stamp. Returns the path that answers them, and all reports so far."""
    context, paths, reports = rclpy.Context(), [], []
    rclpy.init(args=[], context=context)
    robot = rclpy.create_node("robot", context=context)
    overrides = [Parameter("tracking.enabled", value=False)]
    planner = PlannerNode(parameter_overrides=overrides, context=context)
    executor, kind = SingleThreadedExecutor(context=context), conversions.message_type
    for node in (robot, planner):
        executor.add_node(node)
    planner.autostart()
    sender = robot.create_publisher(kind("sensor_msgs/PointCloud2"), topics.COST_UPDATE, qos.NEWEST)
    robot.create_subscription(kind("nav_msgs/Path"), topics.PATH, paths.append, qos.QUEUED)
    diagnostics = kind("diagnostic_msgs/DiagnosticArray"), topics.DIAGNOSTICS
    robot.create_subscription(*diagnostics, lambda m: reports.append(m.status[0].message), qos.TF)
    box = planning_box(Pose(0, 0), Settings().planning.horizon_m, 0.5)
    values = np.ones((box.rows, box.columns, len(CHANNEL_HEADINGS["vehicle"])), np.float32)
    costs, space = Grid(values, box.column, box.row, 0.5), np.ones((*values.shape[:2], 3), np.uint8)

    def until(condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline, reports
            executor.spin_once(0.05)

    def answer(*stamps_s):
        until(lambda: sender.get_subscription_count() and reports)
        before = len(paths)
        for stamp_s in stamps_s:
            header, heard = write_header(conversions.make, stamp_s, "map"), len(reports)
            sender.publish(grids.write_cost_update(conversions.make, header, costs, space))
            until(lambda heard=heard: len(reports) > heard + 1)
        until(lambda: len(paths) > before)
        before = len(reports)
        until(lambda: len(reports) > before + 1)
        return paths[-1], " ".join(reports)

    yield answer
    for node in (robot, planner):
        node.destroy_node()
    context.try_shutdown()


def test_costs_with_no_scene_mean_a_stop_and_an_error(answer_to_costs):
    path, reports = answer_to_costs(10.0, 10.5)
    assert not path.poses and "ego state, obstacles or objects are missing" in reports


def test_a_destroyed_planner_leaves_no_action_server():
    pytest.importorskip("nav2_msgs.action")
    context = rclpy.Context()
    rclpy.init(args=[], context=context)
    planner = PlannerNode(context=context)
    planner.autostart()

    def servers():
        return [each for each in planner.waitables if isinstance(each, ActionServer)]

    assert len(servers()) == len(ACTIONS)
    planner.destroy_node()
    context.try_shutdown()
    assert not servers()
