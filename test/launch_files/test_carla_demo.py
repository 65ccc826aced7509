import json
import tempfile
import unittest
from pathlib import Path

import pytest

from support.launches import described, domain_id, errors_in

launch_testing = pytest.importorskip("launch_testing")
asserts = pytest.importorskip("launch_testing.asserts")


@pytest.mark.launch_test
def generate_test_description():
    runs = Path(tempfile.mkdtemp()) / "runs.json"
    given = {"simulator": "embedded", "rviz": "false", "runs": runs, "domain_id": domain_id()}
    return described("carla_demo", **given), {"runs": runs}


class TestDrive(unittest.TestCase):
    def test_it_starts_with_no_error_and_arrives(self, proc_output):
        proc_output.assertWaitFor("driving", timeout=400)
        assert errors_in(proc_output) == []
        proc_output.assertWaitFor("arrived: reached the goal", timeout=400)
        proc_output.assertWaitFor("the drive is over", timeout=60)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_the_car_arrived_and_every_node_ended_cleanly(self, proc_info, runs):
        assert json.loads(runs.read_text())["runs"][0]["outcome"] == "arrived"
        asserts.assertExitCodes(proc_info)
