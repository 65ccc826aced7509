import tempfile
import time
import unittest
from pathlib import Path

import pytest

from irl_nav import load_demonstrations
from support.launches import described, domain_id, errors_in

launch_testing = pytest.importorskip("launch_testing")
asserts = pytest.importorskip("launch_testing.asserts")


@pytest.mark.launch_test
def generate_test_description():
    out = Path(tempfile.mkdtemp())
    given = {"simulator": "embedded", "driver": "expert", "start": "true", "rviz": "false"}
    return described("record", out=out, domain_id=domain_id(), **given), {"out": out}


class TestRecording(unittest.TestCase):
    def test_the_expert_sets_off_into_a_bag(self, proc_output, out):
        proc_output.assertWaitFor("recording to", timeout=300)
        deadline = time.monotonic() + 120
        while (out / "drive_000/drive_000.mcap").stat().st_size < 1_500_000:
            assert time.monotonic() < deadline
            time.sleep(0.5)
        assert errors_in(proc_output) == []


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_the_bag_trains_with_no_settings_and_names_its_topics(self, proc_info, out):
        asserts.assertExitCodes(proc_info)
        (episode,) = load_demonstrations(out, cache=out / "cache")
        assert episode.source["recorded_with"]["topics.lidar"] == "/carla/ego_vehicle/lidar"
