"""SUMO's city, its referee, and its teacher."""

import numpy as np
import pytest

from irl_nav import Navigator, Pose, Settings
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.evaluation.referee import Referee
from irl_nav.sim.actors import Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.simulator import Conditions, Simulator
from irl_nav.sim.teachers.expert import Expert
from support.cities import route_through, small_city

pytest.importorskip("libsumo")


def city(rig, state, seed=0):
    conditions = Conditions(traffic="city", seed=seed)
    return Simulator(small_city(), route_through(state), rig, Settings().vehicle, conditions)


def refereed(simulator, ticks):
    referee = Referee(simulator)
    for _ in ticks:
        referee.watch()
    return referee.verdict()


def taught(simulator):
    teacher = Expert(simulator, Settings())
    while not teacher.done and simulator.time_s < 100:
        simulator.vehicle.obey(teacher.command())
        yield simulator.advance()


def test_a_city_has_cars_and_people_and_its_lights_change(rig):
    simulator, kinds, states = city(rig, "unknown"), set(), set()
    for _ in range(500):
        simulator.advance()
        kinds |= {actor.material for actor in simulator.actors}
        states |= {signal.state for signal in simulator.city.lights()}
    assert kinds >= {Material.CAR, Material.PEDESTRIAN}
    assert states == {"red", "yellow", "green"}


@pytest.mark.parametrize("state", ["unknown", "stop"])
def test_the_teacher_keeps_the_law(rig, state):
    simulator = city(rig, state)
    assert refereed(simulator, taught(simulator)) == {"driving_score": 100, "infractions": []}


@pytest.mark.parametrize(
    "state, kind, score", [("unknown", "red light", 70), ("stop", "stop sign", 80)]
)
def test_the_referee_takes_the_leaderboards_share_for_a_line_that_is_run(rig, state, kind, score):
    simulator = city(rig, state)
    poses = simulator.route.expert_poses()

    def ours():
        return min(simulator.city.lights(), key=lambda s: np.hypot(*(s.middle - poses[60, :2])))

    def heedless():
        while state == "unknown" and ours().state != "yellow":
            simulator.advance()
        for pose in poses.tolist():
            simulator.vehicle.pose, simulator.vehicle.speed = Pose(*pose), 5.0
            simulator.city.advance(Actor(Material.CAR, Pose(*pose), 4.7, 1.85, speed_mps=5.0))
            simulator.actors.clear()
            yield

    verdict = refereed(simulator, heedless())
    assert (verdict["driving_score"], [i["kind"] for i in verdict["infractions"]]) == (
        score,
        [kind],
    )


@pytest.mark.parametrize("state", ["unknown", "stop"])
def test_the_stack_keeps_the_law(model, rig, state):
    simulator = city(rig, state)
    verdict = refereed(simulator, drive_vehicle(simulator, Navigator(model)))
    assert verdict["driving_score"] == 100
