import math

import numpy as np
import pytest

from irl_nav import Navigator, Plan, Pose, Settings, Status
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.files import DEMO_TOWN
from irl_nav.geometry.grid import Grid
from irl_nav.safety.space import KIND, Space
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator
from irl_nav.yielding.flank import straight_past_flank

ON_THE_RIGHT = (0.75, -1.25)


def goes_straight(*posts, slope=-0.3, left_m=0.0, length_m=15, speed_mps=1.0, kerb=None):
    """Whether a plan that heads off at this slope gives way to a straight crawl."""
    space = Grid(np.zeros((80, 80, 2), np.uint8), -40, -40, 0.5)
    for post in posts:
        space.values[(*space.cell_of(*post), KIND)] = Space.OBSTACLE
    if kerb:
        space.values[(*space.cell_of(*kerb), KIND)] = Space.KEEP_OUT
    along = np.arange(0, length_m, 0.5)
    path = np.column_stack([along, left_m + slope * along, np.full(len(along), math.atan(slope))])
    plan = Plan(Status.DRIVING, path=path, speeds=np.full(len(along), 6.0))
    guarded = straight_past_flank(plan, space, Pose(0, 0), speed_mps, Settings())
    if guarded is plan:
        return False
    assert not guarded.path[:, 1:].any() and set(guarded.speeds) == {1.0}
    return True


def test_a_turn_toward_something_close_beside_is_put_off():
    assert goes_straight(ON_THE_RIGHT)
    assert goes_straight((0.75, 1.25), slope=0.3)
    assert goes_straight(ON_THE_RIGHT, slope=-0.15, left_m=0.45), "it only heads that way"
    assert goes_straight(ON_THE_RIGHT, slope=0, left_m=-0.3), "it only lies that way"


def test_other_plans_are_left_alone():
    assert not goes_straight(ON_THE_RIGHT, slope=0.3), "it turns away"
    assert not goes_straight((0.75, -1.75)), "beyond the margin"
    assert not goes_straight((-1.75, -1.25)), "behind the rear axle"
    assert not goes_straight(ON_THE_RIGHT, speed_mps=4), "at speed"
    assert not goes_straight(ON_THE_RIGHT, length_m=3), "about to arrive"


def test_it_goes_straight_only_where_that_is_free():
    assert not goes_straight(ON_THE_RIGHT, (4.25, 0.75))
    assert not goes_straight(ON_THE_RIGHT, (0.75, 1.25))
    assert not goes_straight(ON_THE_RIGHT, kerb=(2.25, 0.25))


@pytest.mark.parametrize("start", [(90.88, 54.71, 2.95), (89.9, 54.9, 2.95)])
def test_the_car_cuts_in_ahead_of_one_that_has_crept_up_to_its_flank(model, rig, start):
    """The other car's front corner is 0.1 m from its side."""
    goal = (73, 56.9, math.pi)
    route = Route(start=start, goal=goal, expert=[start[:2], goal[:2]])
    simulator = Simulator(DEMO_TOWN, route, rig, Settings().vehicle)
    other = Actor(Material.CAR, Pose(91.85, 56.9, math.pi), *CAR_M)
    simulator.actors.append(other)
    *_, (_, plan) = drive_vehicle(simulator, Navigator(model))
    assert plan.status is Status.ARRIVED and not simulator.contacts
    corner = other.pose.moved(CAR_M[0] / 2, CAR_M[1] / 2)
    offsets = np.abs([pose.offset_of(corner.x, corner.y) for pose in simulator.trail])
    vehicle = simulator.vehicle.vehicle
    assert offsets[offsets[:, 0] < vehicle.length_m / 2, 1].min() > vehicle.width_m / 2 + 0.07
