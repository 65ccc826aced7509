"""`make gazebo` runs these. IRL_NAV_GAZEBO_ROUTES=20 drives that many routes with each vehicle."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from irl_nav.evaluation import park
from irl_nav.evaluation.scoring import score
from irl_nav.geometry import paths
from irl_nav.io import messages
from irl_nav.launching import graph
from irl_nav.ros import conversions, qos
from irl_nav.sim.teachers.park_ways import find_way
from irl_nav.sim.teachers.style import read_style
from irl_nav.viz.routes import draw_route
from support import gazebo

pytestmark = pytest.mark.skipif(not gazebo.PREFIX, reason="`make gazebo` runs it")
VALIDATION_SEED = 2027
SEEDS = [VALIDATION_SEED + i for i in range(int(os.environ.get("IRL_NAV_GAZEBO_ROUTES", 1)))]


def driven(folder, vehicle, seed, model=""):
    run = gazebo.Run(folder, vehicle, seed, f"park-{seed}" * (vehicle == "robot"), model)
    nodes = graph.stack(run.parameters, Path(run.facts["model"]), run.facts["goal"], composed=True)
    with run.running(nodes):
        any(run.status == "arrived" for _ in run.ticks(run.scene.time_limit_s))
    draw_route(scene := run.replayed(), run.status, folder / "route.png")
    assert run.status == "arrived" and not scene.contacts and not scene.collided
    return scene


@pytest.mark.parametrize("seed", SEEDS)
def test_the_car_arrives(tmp_path, seed):
    scene = driven(tmp_path, "car", seed)
    figures = score(scene.network, [scene.route], {0: np.array(scene.trail)}, as_car=True)
    assert not figures["failed_routes"]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_robot_arrives(tmp_path, seed):
    scene = driven(tmp_path, "robot", seed)
    assert park.judge(scene.route, scene.run(0, "")) == "success"


HABIT_SEED = 2031
"""Its route has no fork."""


def teleoperate(folder, seed, bags):
    """On the left of the path, at a metre a second."""
    run = gazebo.Run(folder, "robot", seed, f"park-{seed}")
    route, style = run.scene.route, read_style("side=left", run.settings)
    way = find_way(run.scene.park, route.start, route.goal, style, run.settings.vehicle.width_m)
    xy, along_m = way.poses[:, :2], paths.arc_length(way.poses)
    with run.running(graph.recording(run.parameters, {"out": str(bags), "start": True})):
        twist = conversions.message_type("geometry_msgs/Twist")
        stick = run.node.create_publisher(twist, "cmd_vel", qos.QUEUED)
        for pose in run.ticks(2 * route.length_m() + 30):
            here_m = along_m[np.hypot(*(xy - pose[:2]).T).argmin()]
            if here_m > along_m[-1] - 1:
                return
            ahead_m, left_m = pose.offset_of(*xy[np.searchsorted(along_m, here_m + 1)])
            speed_mps = float(any(bags.glob("*/*.mcap")) and run.time_s > 5)
            turn = 2 * speed_mps * left_m / (ahead_m**2 + left_m**2)
            stick.publish(messages.write_twist(conversions.make, speed_mps, turn))
    pytest.fail("the teacher did not arrive")


def test_a_side_and_a_pace_that_are_taught_in_gazebo_show_there(tmp_path):
    for seed in range(3):
        (folder := tmp_path / str(seed)).mkdir()
        teleoperate(folder, seed, tmp_path / "bags" / str(seed))
    model = tmp_path / "mine.safetensors"
    options = "--config=gazebo --config=sidewalk --init=sidewalk --max-steps=400"
    train = ["train", tmp_path / "bags", *options.split(), "--out", model]
    subprocess.run([sys.executable, "-m", "irl_nav", *train], check=True)
    scene = driven(tmp_path, "robot", HABIT_SEED, str(model))
    x, y, _ = np.transpose(scene.trail)
    left_m = np.sign(x[-1] - x[0]) * (y - scene.park.middle_y(x))
    moves_m = np.hypot(np.diff(x), np.diff(y))
    assert np.median(left_m[1:][moves_m > 0.02]) > 0.4
    assert 10 * np.median(moves_m[moves_m > 0.02]) == pytest.approx(1.0, rel=0.15)
