"""Whole graphs, each node a process on real DDS."""

import json
import math
import os
import re
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from PIL import Image
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import SetBool, Trigger

from irl_nav import IrlNavError, Settings, load_demonstrations, load_model
from irl_nav.evaluation.scoring import judge
from irl_nav.files import DEMO_ROUTES, DEMO_TOWN, PAPER_RIG, SHIPPED_MODEL
from irl_nav.io.bags.bag import Bag
from irl_nav.io.messages import grids, seconds
from irl_nav.io.messages.typestore import TYPES
from irl_nav.launching import graph
from irl_nav.launching.graph import NodeSpec
from irl_nav.launching.processes import Processes
from irl_nav.learning.gradients import window_scores
from irl_nav.learning.samples import Sampler
from irl_nav.ros import conversions, qos, topics
from irl_nav.sim.simulator import load_network
from support.bench import Bench, running

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time
DEMO = [sys.executable, "-m", "irl_nav", "demo"]


@pytest.fixture
def short_route(tmp_path):
    route = {
        "start": [14, -1.875, 0],
        "goal": [28, -1.875, 0],
        "expert": [[14, -1.875], [28, -1.875]],
    }
    (tmp_path / "routes.json").write_text(json.dumps({"routes": [route]}))
    return tmp_path / "routes.json"


def test_the_demo_arrives_with_tf_and_carla_msgs_on_the_wire(tmp_path, routes):
    assert conversions.installed("tf2_msgs/TFMessage") and conversions.installed(
        conversions.COMMAND_TYPES["carla"]
    ), "run `make test`"
    subprocess.run([*DEMO, "--out", tmp_path], check=True, timeout=400)
    (run,) = json.loads((tmp_path / "runs.json").read_text())["runs"]
    assert (
        judge(load_network(DEMO_TOWN), routes[0], np.array(run["poses"]), as_car=True) == "success"
    )
    assert Image.open(tmp_path / "drive.gif").n_frames > 30


def test_ctrl_c_leaves_no_process_or_shared_memory_behind(tmp_path):
    with subprocess.Popen(
        [*DEMO, "--out", tmp_path], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as demo:
        assert any("planner: driving" in line for line in demo.stderr)
        nodes = psutil.Process(demo.pid).children(recursive=True)
        mapped = {region.path for node in nodes for region in node.memory_maps()}
        segments = [path for path in mapped if re.match(r"/dev/shm/fast\w+_[0-9a-f]{16}$", path)]
        os.killpg(demo.pid, signal.SIGINT)
        assert "Traceback" not in demo.stderr.read()
    assert demo.returncode != 0 and len(nodes) == 9 and not any(node.is_running() for node in nodes)
    assert segments and not any(map(os.path.exists, segments))


class BestEffortBench(Bench):
    sensor_qos = qos_profile_sensor_data


@pytest.mark.parametrize("config, silenced", [("car", "/odometry"), ("differential", "/tf")])
def test_a_vehicle_starts_disarmed_and_drives_once_armed(
    tmp_path, short_route, rig, config, silenced
):
    """With best-effort sensors, a namespace, its own command type, and one source of poses."""
    parameters = graph.common_parameters([config], use_sim_time=True) | rig.topics()
    parameters |= {"frames.rig": str(PAPER_RIG), "frames.base": rig.vehicle}
    nodes = graph.stack(parameters, SHIPPED_MODEL, namespace="/rover")
    simulator = graph.simulator(parameters, DEMO_TOWN, short_route, 0)
    with running(nodes, simulator, tmp_path / "log", BestEffortBench, namespace="/rover") as bench:
        bench.silenced = (silenced,)
        bench.until_status("driving")
        bench.until_reported("disarmed; call /rover/irl_nav/arm")
        bench.run_for(1)
        assert bench.simulator.vehicle.pose == (14, -1.875, 0)
        assert bench.call(SetBool, "/rover/irl_nav/arm", data=True).success
        bench.until_status("arrived")
        bench.until(lambda: bench.speed == 0)
        assert math.dist(bench.simulator.vehicle.pose[:2], (28, -1.875)) < 1


def test_with_missing_weights_the_car_stays_still_and_the_log_says_why(tmp_path):
    parameters = graph.bridge_parameters([])
    nodes = graph.stack(parameters, tmp_path / "gone.safetensors", (9, 9))
    with running(
        nodes, graph.simulator(parameters, DEMO_TOWN, DEMO_ROUTES, 0), tmp_path / "log"
    ) as bench:
        bench.until(
            lambda: (
                bench.commands and bench.log().count("gone.safetensors: no such model file") == 3
            )
        )
        bench.until_reported("no such model file")
        bench.run_for(1)
        assert bench.braking and bench.simulator.vehicle.pose[:2] == bench.simulator.trail[0][:2]


def test_a_misspelt_parameter_stops_the_node_and_names_the_right_one(tmp_path):
    with (
        (tmp_path / "log").open("w") as log,
        Processes([NodeSpec("watchdog", {"following.timeout": 1})], {}, log) as nodes,
    ):
        assert nodes.running["watchdog"].wait(60) == 1
    assert "Did you mean 'following.timeout_s'" in (tmp_path / "log").read_text()


def test_a_recorded_drive_trains_in_the_trainer_node(tmp_path, short_route):
    parameters = graph.bridge_parameters([])
    nodes = [
        NodeSpec("fusion", parameters),
        NodeSpec("recorder", parameters | {"out": str(tmp_path / "bags")}),
    ]
    simulator = graph.simulator(parameters, DEMO_TOWN, short_route, 0, driver="expert")
    with running(nodes, simulator, tmp_path / "log") as bench:
        bench.receive("sensor_msgs/PointCloud2", topics.LABELLED)
        assert not bench.call(Trigger, topics.STOP_RECORDING).success
        assert bench.call(Trigger, topics.START_RECORDING).success
        bench.until(lambda: bench.simulator.vehicle.pose.x > 27.5)
        assert "drive_000" in bench.call(Trigger, topics.STOP_RECORDING).message
        assert load_demonstrations([tmp_path / "bags"])[0].path[-1, 0] > 12
        bench.paused = True
        options = {
            "bags": [str(tmp_path / "bags")],
            "out": str(tmp_path / "m.safetensors"),
            "training.max_steps": 20,
        }
        with Processes([NodeSpec("trainer", options)], {}) as trainer:
            progress = bench.receive(
                "diagnostic_msgs/DiagnosticStatus", topics.TRAINING, qos.LATCHED
            )
            assert trainer.running["trainer"].wait(120) == 0
    assert (
        progress.message.endswith("of 20")
        and load_model(tmp_path / "m.safetensors").provenance["steps"] == 20
    )


def is_scan(record):
    return record.topic.endswith("labelled_points")


def split_after_scans(records):
    """Lists of records, each of which ends with its only scan."""
    ticks = [[]]
    for record in records:
        ticks[-1].append(record)
        if is_scan(record):
            ticks.append([])
    return ticks[:-1]


def test_the_live_nodes_and_the_trainer_compute_the_same_cost_from_a_bag(tmp_path, bags, model):
    learned_only = {"safety.enabled": False}
    demonstrations = load_demonstrations([bags / "drive_0"], Settings().changed(learned_only))
    parameters = graph.bridge_parameters([]) | learned_only | {"topics.lidar": "/played"}
    del parameters["topics.cameras"]
    nodes = graph.stack(parameters, SHIPPED_MODEL)[:3]
    step, costs, ticks = 20, [], split_after_scans(Bag(bags / "drive_0").records())
    with running(
        nodes, graph.simulator(parameters, DEMO_TOWN, DEMO_ROUTES, 0), tmp_path / "log"
    ) as bench:
        bench.paused = True
        bench.subscribe("sensor_msgs/PointCloud2", topics.COST_UPDATE, costs.append, qos.QUEUED)
        player = bench.publisher("sensor_msgs/PointCloud2", "/played", qos.QUEUED)

        def play(records):
            for record in records:
                data = bytes(TYPES.serialize_cdr(record.message(), record.type_name))
                (player if is_scan(record) else bench._outputs[record.topic]).publish(data)

        def answered(scan):
            return costs and seconds(costs[-1].header.stamp) == seconds(scan.message().header.stamp)

        # Only an answer shows that the nodes have discovered one another. The drive's end is
        # played until one comes; the jump back to its start then empties the map.
        bench.repeat(lambda: play(ticks[-1]), until=lambda: answered(ticks[-1][-1]))
        for tick in ticks[: demonstrations[0].steps[step] + 1]:
            play(tick)
            bench.until(lambda scan=tick[-1]: answered(scan))
    sample = Sampler(model.spec, model.encoder.halo, Settings()).sample(demonstrations[0], step)
    live = grids.read_cost_update(costs[-1], 0.5, 19, costs[-1].width)
    np.testing.assert_allclose(
        live.values, model.costs(window_scores(model, sample), "vehicle").detach(), rtol=1e-4
    )


def test_composed_nodes_drive_and_record_who_drove_and_brake_when_killed(tmp_path, short_route):
    parameters = graph.bridge_parameters([])
    nodes = graph.stack(parameters, SHIPPED_MODEL, (60, -1.875, 0), composed=True)
    nodes += graph.recorder(parameters, str(tmp_path / "bags"))
    simulator = graph.simulator(parameters, DEMO_TOWN, short_route, 0, send_goal=False)
    with running(nodes, simulator, tmp_path / "log") as bench:
        assert list(bench.processes.running) == [
            "composed",
            "follower",
            "watchdog",
            "signals",
            "recorder",
        ]
        bench.until(lambda: bench.simulator.vehicle.pose.x > 24)
        bench.until(lambda: set(graph.STACK) <= set(bench.get_node_names()))
        assert bench.receive("nav_msgs/OccupancyGrid", topics.COST).info.width == 92
        assert "drive_000" in bench.call(Trigger, topics.STOP_RECORDING).message
        assert "number of timers" not in bench.log()
        bench.processes.running["composed"].kill()
        bench.until_stopped()
        assert bench.braking and bench.simulator.vehicle.pose.x < 50
    with pytest.raises(IrlNavError, match="the stack drove throughout, by /irl_nav/armed"):
        load_demonstrations([tmp_path / "bags"])
