import json
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.xdist_group("ros")  # one graph at a time
TRAIN = Path(__file__).parents[2] / "tools/train_demo_segmenter.py"
ROUTE = {"start": [14, -1.875, 0], "goal": [34, -1.875, 0], "expert": [[14, -1.875], [34, -1.875]]}


def test_from_photos_alone_the_demo_arrives(tmp_path):
    pytest.importorskip("onnx")
    pytest.importorskip("onnxruntime")
    subprocess.run([sys.executable, TRAIN, tmp_path, "--places", "6", "--steps", "300"], check=True)
    (tmp_path / "routes.json").write_text(json.dumps({"routes": [ROUTE]}))
    options = "--config", tmp_path / "segmenter.yaml", "--routes", tmp_path / "routes.json"
    demo = [sys.executable, "-m", "irl_nav", "demo", *options, "--out", tmp_path]
    subprocess.run(demo, check=True, timeout=400)
    assert "semantic" not in (tmp_path / "simulated_objects.json").read_text()
    (run,) = json.loads((tmp_path / "runs.json").read_text())["runs"]
    assert run["outcome"] == "arrived" and not run["collided"]
    assert max(abs(y + 1.875) for _, y, _ in run["poses"]) < 1
