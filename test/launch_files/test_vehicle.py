import json
import tempfile
import unittest
from pathlib import Path

import pytest

from irl_nav.files import DEMO_TOWN
from irl_nav.launching import graph
from support.launches import described

launch_testing = pytest.importorskip("launch_testing")
asserts = pytest.importorskip("launch_testing.asserts")

launching = pytest.importorskip("irl_nav.launching.actions")
ROUTE = {"start": [14, -1.875, 0], "goal": [40, -1.875, 0], "expert": [[14, -1.875], [40, -1.875]]}


@pytest.mark.launch_test
def generate_test_description():
    """config/carla.yaml, with the embedded simulator for the bridge. No clock is named."""
    pytest.importorskip("carla_msgs")
    folder = Path(tempfile.mkdtemp())
    (folder / "routes.json").write_text(json.dumps({"routes": [ROUTE]}))
    (folder / "armed.yaml").write_text("following: {start_armed: true}")
    parameters, runs = graph.bridge_parameters([], needs_carla_msgs=True), folder / "runs.json"
    simulator = graph.simulator(parameters, DEMO_TOWN, folder / "routes.json", 0, runs=str(runs))
    files = f"carla,{folder / 'armed.yaml'}"
    nodes = launching.nodes([simulator], last="simulator")
    return described("vehicle", *nodes, params_file=files), {"runs": runs}


class TestDrive(unittest.TestCase):
    def test_it_arrives(self, proc_output):
        proc_output.assertWaitFor("the drive is over: arrived", timeout=400)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_it_touched_nothing_and_every_node_ended_cleanly(self, proc_info, runs):
        assert not json.loads(runs.read_text())["runs"][0]["collided"]
        asserts.assertExitCodes(proc_info)
