"""carla_demo.launch.py under launch_testing. It needs a sourced workspace with irl_nav built."""

import json
import os
import tempfile
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_ros")
pytest.importorskip("launch_testing")

import launch
import launch_testing.actions
import launch_testing.asserts
from ament_index_python.packages import get_package_share_directory


@pytest.mark.launch_test
def generate_test_description():
    runs = Path(tempfile.mkdtemp()) / "runs.json"
    file = Path(get_package_share_directory("irl_nav")) / "launch/carla_demo.launch.py"
    arguments = {
        "simulator": "embedded",
        "rviz": "false",
        "runs": str(runs),
        "domain_id": os.environ.get("ROS_DOMAIN_ID", "42"),
    }
    source = launch.launch_description_sources.PythonLaunchDescriptionSource(str(file))
    demo = launch.actions.IncludeLaunchDescription(source, launch_arguments=arguments.items())
    return launch.LaunchDescription([demo, launch_testing.actions.ReadyToTest()]), {"runs": runs}


class TestDrive(unittest.TestCase):
    def test_the_planner_reports_arrival(self, proc_output):
        proc_output.assertWaitFor("arrived: reached the goal", timeout=400)
        proc_output.assertWaitFor("the drive is over", timeout=60)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_the_car_arrived_and_every_node_ended_cleanly(self, proc_info, runs):
        assert json.loads(runs.read_text())["runs"][0]["outcome"] == "arrived"
        launch_testing.asserts.assertExitCodes(proc_info)
