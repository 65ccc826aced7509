"""Short closed-loop drives along a straight street of the demo town."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from irl_nav import Navigator, Settings, load_settings
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.files import DEMO_TOWN, PAPER_RIG
from irl_nav.perception.rig import load_rig
from irl_nav.sim.rigs import write_variant
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Conditions, Simulator

LANE = -1.875
START_X = 12
STRAIGHT = Route(start=(START_X, LANE, 0), goal=(75, LANE, 0), expert=[(START_X, LANE), (75, LANE)])
CAR, ROBOT = Settings(), load_settings("differential")


@cache
def rig_with(lidar, height_m=None):
    with tempfile.TemporaryDirectory() as folder:
        path = write_variant(PAPER_RIG, Path(folder) / "rig.json", lidar, height_m=height_m or 0)
        return load_rig(path)


def street(settings=CAR, lidar="paper", actors=(), **conditions):
    rig = rig_with(lidar, 0.6 if settings.vehicle.turns_in_place else None)
    simulator = Simulator(DEMO_TOWN, STRAIGHT, rig, settings.vehicle, Conditions(**conditions))
    simulator.actors += actors
    return simulator


def drive(model, simulator, settings=CAR, seconds=60.0, past_x=np.inf, stood_s=np.inf):
    """Each tick's time, x and speed [n, 3], and its plan. It also ends once the vehicle, having
    set off, has stood for `stood_s`."""
    log, plans, moved_s = [], [], np.inf
    for _, plan in drive_vehicle(simulator, Navigator(model, settings)):
        vehicle, now_s = simulator.vehicle, simulator.time_s
        log.append((now_s, vehicle.pose.x, vehicle.speed))
        plans.append(plan)
        moved_s = now_s if vehicle.speed > 0.1 else moved_s
        if now_s >= seconds or vehicle.pose.x > past_x or now_s - moved_s > stood_s:
            break
    return np.array(log), plans
