"""The world's files. `make gazebo` drives in them."""

from xml.etree import ElementTree

import pytest
import yaml

from irl_nav import IrlNavError, load_settings
from irl_nav.files import CONFIG_DIR
from irl_nav.launching.gazebo import CONFIGS
from irl_nav.sim.gazebo.scene import scene_for
from irl_nav.sim.gazebo.world import write_world


@pytest.mark.parametrize("vehicle, drive", [("car", "AckermannSteering"), ("robot", "DiffDrive")])
def test_each_topic_of_the_settings_is_bridged_from_a_sensor_and_all_meshes_are_local(
    tmp_path, vehicle, drive
):
    settings = load_settings(*CONFIGS[vehicle])
    scene = scene_for("", 0, settings.vehicle)
    world = ElementTree.parse(write_world(tmp_path, scene, settings))
    assert all((tmp_path / uri.text).is_file() for uri in world.iter("uri"))
    assert world.find(f".//plugin[@name='gz::sim::systems::{drive}']/topic").text == "cmd_vel"
    bridged = yaml.safe_load((CONFIG_DIR / "gazebo/bridge.yaml").read_text())
    sources = {each["ros_topic_name"][1:]: each["gz_topic_name"].split("/")[1] for each in bridged}
    asked = settings.topics.lidar, *settings.topics.cameras, *settings.topics.camera_infos
    assert {sources[topic] for topic in asked} == {
        s.findtext("topic") for s in world.iter("sensor")
    }


def test_a_town_with_ramps_is_refused(tmp_path, data):
    settings = load_settings(*CONFIGS["car"])
    scene = scene_for(str(data / "towns/Town03.xodr"), 0, settings.vehicle)
    with pytest.raises(IrlNavError, match="not level"):
        write_world(tmp_path, scene, settings)
