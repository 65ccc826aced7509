import subprocess
import tempfile
import unittest
from pathlib import Path

import pytest

from irl_nav import load_model
from support.command import run
from support.launches import described

launch_testing = pytest.importorskip("launch_testing")
asserts = pytest.importorskip("launch_testing.asserts")


@pytest.mark.launch_test
def generate_test_description():
    folder = Path(tempfile.mkdtemp())
    assert run("record", "--episodes", 1, "--out", folder / "bags") is None
    out = folder / "m.safetensors"
    return described("train", bags=folder / "bags", out=out, max_steps=20), {"out": out}


class TestTraining(unittest.TestCase):
    def test_the_node_logs_what_the_command_prints(self, proc_output):
        for words in ("Open to drive on: road", "step 20 of 20", "the model is in"):
            proc_output.assertWaitFor(words, timeout=300)


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_there_is_a_model(self, out):
        assert load_model(out).provenance["steps"] == 20

    def test_a_launch_that_fails_says_so_by_its_exit_code(self, out):
        words = ["ros2", "launch", "irl_nav", "train.launch.py", "bags:=nowhere"]
        ended = subprocess.run(words, cwd=out.parent, capture_output=True, text=True, timeout=300)
        assert ended.returncode and "nowhere: no such file or folder" in ended.stdout
