"""The teachers, by name."""

from functools import partial

from irl_nav.errors import IrlNavError, suggest
from irl_nav.settings import Settings
from irl_nav.sim.simulator import Simulator
from irl_nav.sim.teachers.expert import Expert, NewTeacher
from irl_nav.sim.teachers.stroller import Stroller
from irl_nav.sim.teachers.style import Style

TEACHERS = ("built-in", "sumo")


def choose_teacher(name: str, style: Style) -> NewTeacher:
    if name not in TEACHERS:
        raise IrlNavError(f"--teacher: there is no teacher '{name}'. {suggest(name, TEACHERS)}")
    if name == "sumo":
        from irl_nav.sim.teachers.sumo import SumoTeacher

        # A city has a SUMO driver for the built-in teacher already.
        return lambda simulator, settings: (Expert if simulator.city else SumoTeacher)(
            simulator, settings, style
        )
    return partial(_built_in, style=style)


def _built_in(simulator: Simulator, settings: Settings, style: Style) -> Expert:
    return (Stroller if simulator.park else Expert)(simulator, settings, style)
