import runpy
from pathlib import Path

from irl_nav import Settings
from irl_nav.ros.rviz import layout


def test_the_layout_is_in_the_users_frames_and_has_their_classes_and_camera():
    own = {"frames.world": "odom", "frames.base": "chassis", "topics.cameras": ["front/mask"]}
    shown = layout(Settings().changed(own), ["free", "gravel", "tall grass"])[
        "Visualization Manager"
    ]
    assert shown["Global Options"]["Fixed Frame"] == "odom"
    assert shown["Views"]["Current"]["Target Frame"] == "chassis"
    topics = {d["Name"]: d["Topic"]["Value"] for d in shown["Displays"] if "Topic" in d}
    assert topics["Class: tall grass"] == "irl_nav/map/tall_grass" and "Class: road" not in topics
    assert topics["Camera"] == "front/mask"


def test_the_shipped_layout_and_rig_are_current():
    tool = runpy.run_path(str(Path(__file__).parents[2] / "tools/write_generated_files.py"))
    for path, text in tool["contents"]().items():
        assert path.read_text() == text, "run tools/write_generated_files.py"
