import os
import subprocess
import sys

import pytest

from irl_nav import IrlNavError
from irl_nav.launching import graph, preflight


def test_a_bad_file_is_one_line_from_the_nodes_own_reader(tmp_path):
    (tmp_path / "mine.yaml").write_text("following: {timeout: 1}")
    with pytest.raises(IrlNavError, match=r"^[^\n]*Did you mean 'following.timeout_s'\?$"):
        graph.common_parameters([tmp_path / "mine.yaml"], use_sim_time=False)
    with pytest.raises(IrlNavError, match=r"^[^\n]*there is no route 999\.$"):
        preflight.check(config=[], simulator="carla", route=999)


@pytest.mark.parametrize(
    "first_line, why",
    [(f"#!{sys.executable} -IS", "No module named 'numpy'"), ("#!/gone/python", "cannot be run")],
    ids=["no libraries", "no interpreter"],
)
def test_a_workspace_built_outside_the_environment_says_so(tmp_path, monkeypatch, first_line, why):
    program = tmp_path / "lib/irl_nav/irl-nav-node"
    program.parent.mkdir(parents=True)
    program.write_text(f"{first_line}\nimport numpy\n")
    program.chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(IrlNavError, match=f"^[^\n]*{why}.*python -m colcon build"):
        preflight.check(config=[])


def test_an_optional_node_starts_with_its_setting():
    parameters = {"segmenter.model": "net.onnx", "routing.map": "town.xodr"}
    assert [spec.name for spec in graph.stack({}, None)] == list(graph.STACK)
    assert {spec.name for spec in graph.stack(parameters, None)[6:]} == {
        "segmenter",
        "router",
        "signals",
    }
    recording = [spec.name for spec in graph.recording(parameters, {})]
    assert recording == ["fusion", "segmenter", "signals", "recorder"]


def test_the_users_cyclone_configuration_comes_last_and_so_wins(monkeypatch):
    monkeypatch.setenv("CYCLONEDDS_URI", "file:///mine.xml")
    for _ in range(2):
        os.environ.update(graph.cyclone_environment())
        assert os.environ["CYCLONEDDS_URI"] == f"{graph.CYCLONE_PARTICIPANTS},file:///mine.xml"


def test_the_stack_needs_neither_of_the_simulators_packages():
    """The bridge dictates its own `carla`, in an environment of its own."""
    script = f"""
import importlib, sys
sys.modules.update(carla=None, embreex=None)
for name in {(*graph.STACK, "recorder")}:
    importlib.import_module(f"irl_nav.nodes.{{name}}")
from irl_nav.cli.check import answer
print(answer([], simulator="carla", route=0)["parameters"]["topics.command_type"])
answer([], simulator="embedded", route=0)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ended.stdout == "carla\n" and ended.stderr.endswith("install irl_nav[sim].\n")
