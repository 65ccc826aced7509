import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from irl_nav import Settings
from irl_nav.evaluation.habits import watch_teacher
from irl_nav.evaluation.scoring import judge
from irl_nav.sim.mesh import Material
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Conditions, Simulator
from irl_nav.sim.streets import Streets
from irl_nav.sim.teachers.expert import Expert

TOOLS = Path(__file__).parents[2] / "tools"


def test_country_roads_have_no_lines_or_kerbs_and_the_expert_drives_them(
    rig, tmp_path, monkeypatch
):
    pytest.importorskip("scenariogeneration")
    town = tmp_path / "rural.xodr"
    monkeypatch.syspath_prepend(TOOLS)
    monkeypatch.setattr(sys, "argv", ["make_wide_roads.py", str(town), "--rural"])
    runpy.run_path(str(TOOLS / "make_wide_roads.py"), run_name="__main__")
    network = RoadNetwork(town)
    assert set(Streets(network).mesh.materials.tolist()) == {Material.ROAD}
    (route,) = random_routes(network, 1, 0, 200)
    simulator = Simulator(town, route, rig, Settings().vehicle, Conditions(traffic="oncoming"))
    watch_teacher(simulator, Expert(simulator, Settings()))
    assert judge(network, route, np.array(simulator.trail), as_car=True) == "success"
    assert not simulator.contacts and not simulator.collided
