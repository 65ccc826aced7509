"""The park, and its teachers' habits as the simulator's truth shows them."""

from pathlib import Path

import pytest

from irl_nav import IrlNavError, load_settings
from irl_nav.evaluation import park as judging
from irl_nav.sim.routes import draw_routes
from irl_nav.sim.simulator import Conditions, Simulator
from irl_nav.sim.teachers.choice import choose_teacher
from irl_nav.sim.teachers.style import read_style
from support.drives import rig_with

SETTINGS, TOWN = load_settings("sidewalk"), Path("park-3")


@pytest.mark.parametrize(
    "style, choices, on_pavement_mps, on_gravel_mps",
    [("strolling", (0, 1, 0), 1.2, 0.6), ("contrary", (1, 0, 1), 0.6, 1.2)],
)
def test_each_teacher_shows_its_habits(style, choices, on_pavement_mps, on_gravel_mps):
    (route,) = draw_routes(TOWN, 1, 0, length_m=170)
    simulator, log = (
        Simulator(TOWN, route, rig_with("16", 0.8), SETTINGS.vehicle),
        judging.ParkLog(),
    )
    teacher = choose_teacher("built-in", read_style(style, SETTINGS))(simulator, SETTINGS)
    while not teacher.done and simulator.time_s < simulator.time_limit_s:
        simulator.vehicle.obey(teacher.command())
        simulator.advance()
        log.note(simulator)
    assert judging.judge(route, simulator.run(0, "")) == "success"
    shown = {
        name: value for name, (value, _) in judging.habits([log.samples(simulator.park)]).items()
    }
    assert (shown["takes_gravel"], shown["takes_grass"], shown["keeps_left"]) == choices
    assert (shown["on_pavement_mps"], shown["on_gravel_mps"]) == (on_pavement_mps, on_gravel_mps)


def test_what_needs_roads_says_so():
    (route,) = draw_routes(TOWN, 1, 0)
    with pytest.raises(IrlNavError, match="park-3 is a park"):
        Simulator(TOWN, route, rig_with("16"), SETTINGS.vehicle, Conditions(traffic="mixed"))
