"""Who can arm the vehicle, from a second host that is a network namespace of the test's own."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time
ROOT = Path(__file__).parents[2]
SUPPORT = ROOT / "test/support"


def launched(name, *arguments):
    """The variables that the launch file sets."""
    command = [SUPPORT / "bare_launch.py", ROOT / "src", ROOT / f"launch/{name}.launch.py"]
    command += ["print:=environment", *arguments]
    return json.loads(subprocess.check_output([sys.executable, *command]))


def on_two_hosts(variables):
    probe = ["unshare", "-rn", "ip", "link", "add", "type", "veth"]
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))) or subprocess.call(probe):
        pytest.skip("needs network namespaces")
    command = ["unshare", "-rn", sys.executable, SUPPORT / "two_hosts.py", json.dumps(variables)]
    return json.loads(subprocess.check_output(command))


@pytest.mark.parametrize("with_launch_file", [True, False])
def test_only_this_host_can_arm_it_and_the_doctor_says_why_a_lidar_is_unheard(with_launch_file):
    found = on_two_hosts(launched("vehicle") if with_launch_file else {})
    assert found["armed"] == {"same host": True, "subnet": False, "static peer": False}
    assert "/points delivers here, but not to the stack. The stack is confined" in found["doctor"]
    assert "/cmd_vel has a reader that the stack cannot reach" in found["doctor"]


def test_the_launch_argument_opens_it():
    found = on_two_hosts(launched("vehicle", "open_network:=true"))
    assert all(found["armed"].values()) and "/points delivers\n" in found["doctor"]
    assert "confined" not in found["doctor"]


@pytest.mark.parametrize(
    "name, arguments, is_open",
    [
        ("record", [], "0"),
        ("carla_demo", ["simulator:=external", "domain_id:=none"], "1"),  # as docker/compose.yaml
    ],
)
def test_the_other_launch_files(name, arguments, is_open):
    assert launched(name, *arguments)["IRL_NAV_OPEN_NETWORK"] == is_open
