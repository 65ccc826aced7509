import numpy as np
import pytest

from irl_nav import Settings
from irl_nav.files import DEMO_TOWN
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Conditions, Simulator, load_network
from irl_nav.sim.teachers.expert import Expert
from irl_nav.sim.teachers.style import PRESETS


def follow(rig, kind, seconds):
    """The leader's speed and its lead, in each tick."""
    (route,) = random_routes(load_network(DEMO_TOWN), 1, 3, 900)
    simulator = Simulator(DEMO_TOWN, route, rig, Settings().vehicle, Conditions(traffic=kind))
    (leader,), rows = simulator.actors, []
    expert = Expert(simulator, Settings(), PRESETS["brisk"])
    while simulator.time_s < seconds:
        simulator.vehicle.obey(expert.command())
        simulator.advance()
        rows.append((leader.speed_mps, leader.lead_m))
    assert not simulator.contacts
    return np.array(rows).T


def test_the_stop_and_go_leader_halts_leaves_and_comes_back_at_other_speeds(rig):
    speeds, leads_m = follow(rig, "stop_and_go", 110)
    values, ticks = np.unique(speeds.round(3), return_counts=True)
    assert ((ticks > 80) & (values >= 2.5) & (values <= 4.5)).sum() >= 3
    assert np.diff(1 * (speeds == 0)).tolist().count(1) == 2
    assert leads_m.max() > 50 and leads_m[leads_m.argmax() :].min() < 10


def test_the_hard_braking_leader_brakes_at_7_from_a_good_speed(rig):
    speeds, _ = follow(rig, "hard_braking", 40)
    braking = -np.diff(speeds) * 10
    assert braking.max() == pytest.approx(7) and speeds[:-1][braking > 6.9].max() > 6
