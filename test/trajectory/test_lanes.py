"""Which lane and which street the shipped weights take, in closed loop."""

import numpy as np
import pytest

from irl_nav import Navigator, Pose, Settings
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.evaluation.scoring import judge, score
from irl_nav.files import DEMO_TOWN
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.route_files import Route, load_routes
from irl_nav.sim.simulator import Simulator
from support.wide_streets import LANE_M, TOOLS, write_street


@pytest.fixture
def lanes_driven(model, rig, tmp_path):
    def drive(oncoming, own, start, goal, *parked):
        """On a straight street. Lanes are counted to the right from its centre line, so that the
        middle of the first is 0.5."""
        town = write_street(tmp_path, oncoming, own)
        ends = [(40, -start * LANE_M), (130, -goal * LANE_M)]
        route = Route(start=(*ends[0], 0), goal=(*ends[1], 0), expert=ends)
        simulator = Simulator(town, route, rig, Settings().vehicle)
        simulator.actors += [Actor(Material.CAR, Pose(75, -n * LANE_M), *CAR_M) for n in parked]
        for _ in drive_vehicle(simulator, Navigator(model)):
            if simulator.vehicle.pose.x > 105:
                break
        assert simulator.vehicle.pose.x > 105 and not simulator.contacts
        return -np.array(simulator.trail)[:, 1] / LANE_M

    return drive


@pytest.mark.parametrize(
    "oncoming, own, lane", [(0, 1, 0.5), (0, 3, 0.5), (2, 2, 0.5), (2, 2, 1.5)]
)
def test_it_sets_off_in_its_lane_and_keeps_it_toward_a_goal_there(
    lanes_driven, oncoming, own, lane
):
    assert lanes_driven(oncoming, own, lane, lane) == pytest.approx(lane, abs=0.25)


def test_from_the_oncoming_lane_it_crosses_to_its_own_side(lanes_driven):
    assert lanes_driven(2, 2, -0.5, 0.5)[-1] > 0.25


@pytest.mark.parametrize("index", [7, 18])
def test_a_left_turn_into_a_wide_street_ends_on_its_own_side(model, rig, data, index):
    routes = load_routes(TOOLS.parent / "benchmarks/routes/validation/Town05.json")
    simulator = Simulator(data / "towns/Town05.xodr", routes[index], rig, Settings().vehicle)
    list(drive_vehicle(simulator, Navigator(model)))
    scores = score(simulator.network, routes, {index: np.array(simulator.trail)}, as_car=True)
    assert scores["tsr"].mean == 100 and scores["wrong_way_percent"].mean == 0


def test_it_passes_a_parked_car_in_a_lane_of_its_own_direction(lanes_driven):
    lanes = lanes_driven(2, 2, 0.5, 0.5, 0.5)
    assert lanes.min() > 0.2 and lanes.max() > 1


@pytest.mark.parametrize("index", [0, 1])
def test_at_speed_it_still_takes_its_turning(model, rig, routes, index):
    settings = Settings().changed({"following.max_speed_mps": 11})
    simulator = Simulator(DEMO_TOWN, routes[index], rig, settings.vehicle)
    fastest_mps = max(
        simulator.vehicle.speed for _ in drive_vehicle(simulator, Navigator(model, settings))
    )
    assert judge(simulator.network, routes[index], np.array(simulator.trail), True) == "success"
    assert fastest_mps > 7
