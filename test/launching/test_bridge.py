import math
import socket

import pytest

from irl_nav.launching import bridge, preflight


def test_the_bridge_is_asked_for_whole_sweeps_and_a_right_handed_spawn_point(rig):
    sweep_s = preflight.check(config=[], simulator="carla")["sweep_s"]
    asked, spawner = bridge.arguments(
        "car", "rig.json", sweep_s, (10.0, -20.0, math.pi / 2, 10.7), True
    )
    assert rig.lidar.points_per_second * float(asked["fixed_delta_seconds"]) == 56_000
    assert asked["synchronous_mode_wait_for_vehicle_control_command"] == "True"
    assert asked["ego_vehicle_role_name"] == "car"
    assert spawner["spawn_point_ego_vehicle"] == "10.0,-20.0,11.2,0.0,0.0,90.00"
    assert "spawn_point_ego_vehicle" not in bridge.arguments("car", "rig.json", 0.1, None, True)[1]


@pytest.mark.parametrize(
    "printed, why",
    [
        (
            "\x1b[31m[FATAL] CARLA python module version 0.9.15 required. Found: 0.9.16\x1b[0m\r\n",
            "it needs the Python package carla==0.9.15, and its environment has 0.9.16",
        ),
        (
            "ModuleNotFoundError: No module named 'pkg_resources'\n",
            "its environment lacks the Python package setuptools<80",
        ),
        (
            "ValueError: The binary mode of fromstring is removed, use frombuffer instead\n",
            "it calls numpy.fromstring: give it numpy<2",
        ),
        (
            "[ERROR] Error: time-out of 60000ms while waiting for the simulator, make sure\n",
            "no CARLA server answers at here:2000",
        ),
    ],
)
def test_a_known_failure_is_named_however_the_output_is_cut(printed, why):
    for cut in range(1, len(printed)):
        output = bridge.Output("bridge", "here:2000")
        for part in (printed[:cut], printed[cut:]):
            if not output.failure():
                output.add(part.encode())
        assert output.failure() == f"bridge cannot run: {why}."


def test_another_failure_is_quoted():
    output = bridge.Output("bridge", "here:2000")
    output.add(b"[INFO] Loading town\n[ERROR] Error: map not found\n[INFO] Shutting down...\n")
    assert not output.failure()
    assert output.ending(0) == "bridge ended with exit code 0: [ERROR] Error: map not found"


def test_a_server_answers_only_while_it_listens():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        assert not bridge.server_answers(*server.getsockname())
        server.listen()
        assert bridge.server_answers(*server.getsockname())
