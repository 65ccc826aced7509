"""Lanes and sight at the speeds of real traffic, in closed loop."""

import numpy as np
import pytest

from irl_nav import Goal, Navigator, Pose, Settings
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator
from support.drives import rig_with
from support.wide_streets import LANE_M, write_street


class ByWaypoints(Navigator):
    def set_goals(self, goals):
        super().set_goals([Goal(x, goals[-1].y, 0) for x in range(80, 481, 40)])


def drive(navigator, town, lane, lidar, until_x, cars=()):
    """Each tick's x, lane and speed, until it is past `until_x` or has stopped."""
    ends, settings = [(40, -lane * LANE_M), (480, -lane * LANE_M)], navigator.settings
    route = Route(start=(*ends[0], 0), goal=(*ends[1], 0), expert=ends)
    simulator, log = Simulator(town, route, rig_with(lidar), settings.vehicle), []
    simulator.actors += [Actor(Material.CAR, Pose(x, ends[0][1]), *CAR_M) for x in cars]
    for _ in drive_vehicle(simulator, navigator):
        (x, y, _), speed = simulator.vehicle.pose, simulator.vehicle.speed
        log.append((x, -y / LANE_M, speed))
        if x > until_x or (x > 50 and speed < 0.1):
            break
    assert not simulator.contacts
    return np.transpose(log)


def test_from_25_mps_it_stops_behind_a_queue_without_hard_braking(model, tmp_path):
    navigator = Navigator(model, Settings().changed({"following.max_speed_mps": 25}))
    town = write_street(tmp_path, 0, 2, 600)
    xs, lanes, speeds = drive(navigator, town, 1.5, "128", 420, cars=(400, 407, 414))
    assert speeds.max() > 24.8 and lanes == pytest.approx(1.5, abs=0.15)
    assert speeds[-1] < 0.1 and 1 < 400 - xs[-1] - 4.6 < 6
    assert (speeds[:-5] - speeds[5:]).max() / 0.5 < 4


@pytest.mark.parametrize("guide", ["graph", "waypoints"])
def test_it_keeps_the_left_lane_of_a_one_way_street_and_never_slows(model, tmp_path, guide):
    town = write_street(tmp_path, 0, 3, 600)
    changes = {"following.max_speed_mps": 13, "routing.map": str(town) * (guide == "graph")}
    navigator = (Navigator if guide == "graph" else ByWaypoints)(model, Settings().changed(changes))
    xs, lanes, speeds = drive(navigator, town, 0.5, "32", 190)
    assert xs[-1] > 190 and lanes == pytest.approx(0.5, abs=0.15)
    assert speeds[xs > 110].min() > 12.5
