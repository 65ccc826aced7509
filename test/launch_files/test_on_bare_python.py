"""apt's `ros2 launch` runs outside the virtual environment, with none of its packages."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from irl_nav import load_model, load_settings, save_model
from irl_nav.files import DEMO_TOWN
from irl_nav.launching.graph import STACK
from irl_nav.settings import CARRIED

ROOT = Path(__file__).parents[2]
NODES = {
    "carla_demo": ("simulator:=embedded rviz:=false", {*STACK, "signals", "simulator"}),
    "gazebo_demo": ("vehicle:=robot rviz:=false", {*STACK, "parameter_bridge"}),
    "record": (
        "simulator:=embedded rviz:=false",
        {"simulator", "teleop", "fusion", "signals", "recorder"},
    ),
    "train": ("max_steps:=5 init:=shipped", {"trainer"}),
    "vehicle": ("params_file:=car", set(STACK)),
}


def launch(name, arguments):
    script, file = ROOT / "test/support/bare_launch.py", ROOT / f"launch/{name}.launch.py"
    command = [sys.executable, "-I", "-S", script, ROOT / "src", file, *arguments.split()]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("file", sorted((ROOT / "launch").glob("*.py")), ids=lambda file: file.name)
def test_every_launch_file_runs_on_the_standard_library(file):
    name = file.name.removesuffix(".launch.py")
    arguments, nodes = NODES[name]
    ended = launch(name, arguments)
    assert not ended.stderr and json.loads(ended.stdout).keys() == nodes


def test_gazebo_gets_a_robot_with_its_own_weights_and_stays_on_this_host():
    nodes = json.loads(launch("gazebo_demo", "vehicle:=robot rviz:=false").stdout)
    assert nodes["planner"]["model"].endswith("sidewalk.safetensors") and nodes["planner"]["goal"]
    assert Path(nodes["parameter_bridge"]["config_file"]).is_file()
    variables = json.loads(launch("gazebo_demo", "vehicle:=robot print:=environment").stdout)
    assert variables["GZ_IP"] == "127.0.0.1" and variables["IRL_NAV_OPEN_NETWORK"] == "0"
    nodes = json.loads(launch("gazebo_demo", "vehicle:=robot driver:=person rviz:=false").stdout)
    assert nodes.keys() == {"parameter_bridge", "fusion", "recorder"}


@pytest.mark.parametrize("name", ["carla_demo", "vehicle"])
def test_four_nodes_can_be_composed_and_a_recorder_added(name):
    arguments, nodes = NODES[name]
    started = json.loads(launch(name, f"{arguments} composed:=true record:=bags").stdout)
    assert started.keys() == nodes - set(STACK[:4]) | {"composed", "recorder"}


def test_with_carla_the_planner_gets_the_routes_goal():
    with socket.create_server(("127.0.0.1", 0)) as server:
        host, port = server.getsockname()
        ended = launch("carla_demo", f"simulator:=carla host:={host} port:={port} rviz:=false")
    nodes = json.loads(ended.stdout)
    routes = json.loads((ROOT / "src/irl_nav/assets/carla_town01_routes.json").read_text())
    assert nodes.keys() == {*STACK, "signals"}
    assert nodes["planner"]["goal"] == routes["routes"][0]["goal"]
    assert nodes["follower"]["topics.command"] == "/carla/ego_vehicle/vehicle_control_cmd"


@pytest.mark.parametrize(
    "argument, message",
    [
        ("params_file:=cra", "cra: no such settings file. Did you mean 'car'?"),
        ("route:=first", "route:=first is not a whole number"),
        ("routes:=gone.json", "gone.json: cannot be read"),
        ("rig:=gone.json", "gone.json: cannot be read"),
        ("traffic:=slow", "Did you mean 'slower'?"),
        ("map:=gone.xodr", "map:=gone.xodr is neither a file nor carla"),
        ("model:=gone.safetensors", "gone.safetensors: no such model file"),
        ("town:=Town05 routes:=r.json", "needs an OpenDRIVE file"),
    ],
)
def test_a_bad_argument_stops_the_launch_with_one_line(argument, message):
    last_line = launch("carla_demo", f"simulator:=embedded {argument}").stderr.splitlines()[-1]
    assert last_line.startswith("irl_nav.errors.IrlNavError") and message in last_line


def test_a_model_deploys_with_the_settings_of_its_recordings_unless_there_is_a_file(tmp_path):
    model, path = load_model(), tmp_path / "m.safetensors"
    model.provenance["recorded_with"] = load_settings("carla").departures(*CARRIED)
    save_model(model, path)
    follower = json.loads(launch("vehicle", f"model:={path}").stdout)["follower"]
    assert follower["topics.odometry"] == "/carla/ego_vehicle/odometry" and follower["use_sim_time"]
    assert "following.start_armed" not in follower
    follower = json.loads(launch("vehicle", f"model:={path} params_file:=car").stdout)["follower"]
    assert "topics.odometry" not in follower and not follower["use_sim_time"]


def test_recording_needs_no_routes_and_shows_the_models_map_with_rviz():
    given = f"simulator:=embedded town:={DEMO_TOWN} rviz:=true controls:=none"
    nodes = json.loads(launch("record", given).stdout)
    assert {"mapper", "cost_server", "rviz2"} <= nodes.keys() and "follower" not in nodes
    assert nodes["simulator"]["routes"] == "" and not nodes["simulator"]["wait_for_command"]
