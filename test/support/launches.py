"""What the launch_testing tests share. They need a sourced workspace with irl_nav built."""

import os
from pathlib import Path

import pytest

pytest.importorskip("launch_ros")
pytest.importorskip("launch_testing")

import launch
import launch_testing.actions
from ament_index_python.packages import get_package_share_directory


def domain_id():
    """launch_testing makes its descriptions before the fixture that picks a private domain."""
    return os.environ.get("ROS_DOMAIN_ID", "42")


def described(name, *more_actions, **arguments):
    file = Path(get_package_share_directory("irl_nav")) / f"launch/{name}.launch.py"
    source = launch.launch_description_sources.PythonLaunchDescriptionSource(str(file))
    pairs = [(key, str(value)) for key, value in arguments.items()]
    included = launch.actions.IncludeLaunchDescription(source, launch_arguments=pairs)
    return launch.LaunchDescription([included, *more_actions, launch_testing.actions.ReadyToTest()])


def errors_in(proc_output):
    text = b"".join(event.text for event in proc_output).decode(errors="replace")
    return [line for line in text.splitlines() if "[ERROR]" in line or "Traceback" in line]
