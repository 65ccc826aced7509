import sys

import numpy as np
import pytest

from irl_nav import IrlNavError, Settings
from irl_nav.evaluation.habits import measure, watch_teacher
from irl_nav.evaluation.scoring import judge
from irl_nav.files import DEMO_TOWN
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Conditions, Simulator, load_network
from irl_nav.sim.teachers.choice import choose_teacher
from irl_nav.sim.teachers.expert import Expert
from irl_nav.sim.teachers.style import PRESETS


def start(rig, route, style, traffic=""):
    simulator = Simulator(DEMO_TOWN, route, rig, Settings().vehicle, Conditions(traffic=traffic))
    return simulator, choose_teacher("sumo", PRESETS[style])(simulator, Settings())


@pytest.mark.parametrize("style", ["calm", "brisk"])
def test_sumo_alone_keeps_the_styles_gaps_and_the_drive_is_car_like(rig, monkeypatch, style):
    (route,) = random_routes(load_network(DEMO_TOWN), 1, 2027, 400)
    built_in = Expert._behind

    def blind_to_leaders(self, obstacle, speed):
        return np.inf if self._leads(obstacle) else built_in(self, obstacle, speed)

    monkeypatch.setattr(Expert, "_behind", blind_to_leaders)
    simulator, teacher = start(rig, route, style, "stop_and_go")
    log = watch_teacher(simulator, teacher)
    assert judge(simulator.network, route, np.array(simulator.trail), as_car=True) == "success"
    assert not simulator.contacts
    habits = measure([log])
    gap_m, speed_mps = (
        habits.following_gap_m.value,
        habits.following_gap_m.value / habits.following_gap_s.value,
    )
    wanted_m = PRESETS[style].standing_gap_m + PRESETS[style].time_gap_s * speed_mps
    assert gap_m == pytest.approx(wanted_m, rel=0.08)
    # One halt is in a junction, where SUMO measures along a turn of its own.
    assert habits.standing_gap_m.value == pytest.approx(PRESETS[style].standing_gap_m, abs=0.5)
    assert (np.diff([tick.speed_mps for tick in log.ticks], 2) / log.tick_s**2).std() < 1.5


def test_a_second_drive_in_the_process_ends_the_first(rig, routes):
    (_, first), (_, second) = start(rig, routes[0], "calm"), start(rig, routes[1], "calm")
    assert second.command().throttle > 0
    with pytest.raises(IrlNavError, match="one drive at a time"):
        first.command()


def test_without_the_extra_only_sumo_is_refused(monkeypatch, rig, routes):
    monkeypatch.setitem(sys.modules, "libsumo", None)
    for module in ("irl_nav.sim.sumo", "irl_nav.sim.sumo_network", "irl_nav.sim.teachers.sumo"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    simulator = Simulator(DEMO_TOWN, routes[0], rig, Settings().vehicle)
    assert type(choose_teacher("built-in", PRESETS["calm"])(simulator, Settings())) is Expert
    with pytest.raises(IrlNavError, match=r"install irl_nav\[sim,sumo\]"):
        choose_teacher("sumo", PRESETS["calm"])
