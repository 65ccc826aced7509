"""The teleop node in this process, on SDL's virtual screen, beside the recording nodes."""

import math
import time

import pygame
import pytest
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from irl_nav import load_demonstrations
from irl_nav.files import DEMO_ROUTES, DEMO_TOWN
from irl_nav.launching import graph, preflight
from irl_nav.nodes.teleop import TeleopNode
from irl_nav.ros import topics
from support.bench import running
from support.rviz import check_layout

pytestmark = pytest.mark.xdist_group("ros")


def key(code, down=True):
    pygame.event.post(pygame.event.Event(pygame.KEYDOWN if down else pygame.KEYUP, key=code))


def test_episodes_by_hand_at_real_time_with_rviz_s_displays(tmp_path, monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    facts = preflight.check(config=[], simulator="embedded", model="", controls="window")
    parameters = {"use_sim_time": True, **facts["parameters"]}
    nodes = graph.recording(parameters, {"out": str(tmp_path / "bags")})
    nodes += graph.displays(parameters, None)
    simulator = graph.simulator(
        parameters, DEMO_TOWN, DEMO_ROUTES, 0, by_hand=True, send_goal=False
    )
    with running(nodes, simulator, tmp_path / "log") as bench:
        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        teleop = TeleopNode(parameter_overrides=overrides, context=bench.context)
        teleop.autostart()
        bench.runner.add_node(teleop)
        planners = {
            topics.ROUTE,
            topics.PATH,
            topics.POLICY,
            topics.PROPOSALS,
            topics.OBJECT_MARKERS,
        }
        bench.receive("sensor_msgs/PointCloud2", topics.LABELLED)
        shown = check_layout(bench, facts["layout"], absent=planners)
        assert shown[topics.VEHICLE_MARKERS].markers[1].text == "not recording"

        def episode(end):
            start = bench.simulator.vehicle.pose
            key(pygame.K_UP)
            bench.until(lambda: bench.speed > 3 and teleop._recording)
            key(pygame.K_UP, down=False)
            bench.until(lambda: math.dist(bench.simulator.vehicle.pose[:2], start[:2]) > 7)
            vehicle = bench.simulator.vehicle
            end()
            bench.until(lambda: bench.simulator.vehicle is not vehicle)
            bench.run_for(0.8)
            assert not teleop._recording and bench.speed == 0
            assert bench.simulator.network.is_paved(bench.simulator.vehicle.pose)

        began, ticks = (time.monotonic(), bench.simulator.time_s), len(bench.commands_by_tick)
        episode(lambda: key(pygame.K_RETURN))
        episode(lambda: bench.call(Trigger, topics.DISCARD_RECORDING))
        assert bench.simulator.time_s - began[1] < time.monotonic() - began[0] + 0.3
        assert {len(commands) for commands in bench.commands_by_tick[ticks:-1]} == {1}
        key(pygame.K_ESCAPE)
        bench.until(lambda: teleop.exit_code == 0)
        teleop.destroy_node()
    assert len(load_demonstrations(tmp_path / "bags")) == 1
    assert len(load_demonstrations(tmp_path / "bags/.discarded")) == 1
