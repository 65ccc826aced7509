"""Closed loop, under the defaults: what must stop the vehicle, and what must not."""

import copy
import math

import pytest

from irl_nav import Follower, Navigator, Pose, Status, load_model
from irl_nav.evaluation.drive import perceive
from irl_nav.files import SHIPPED_MODELS
from irl_nav.safety.traffic import STROLL_MPS
from irl_nav.sim.actors import Actor, Pedestrian
from irl_nav.sim.hazards import Bar, Hole, hazard
from irl_nav.sim.mesh import Material
from support.drives import CAR, LANE, ROBOT, drive, street

FAST = CAR.changed({"following.max_speed_mps": 11})
AT_X = 42


@pytest.mark.parametrize(
    "kind, lidar, settings",
    [
        ("lying_person", "16", CAR),
        ("block", "paper", CAR),
        ("block", "16", FAST),
        ("post", "paper", FAST),
        ("boom", "16", CAR),
        ("low_bar", "32", FAST),
        ("drop", "16", FAST),
        ("trench", "paper", CAR),
        ("trench", "16", CAR),
        ("stairs", "32", CAR),
    ],
)
def test_a_car_stops_for_a_hazard_or_passes_it(model, kind, lidar, settings):
    simulator = street(settings, lidar, [hazard(kind, Pose(AT_X, LANE))])
    log, _ = drive(model, simulator, settings, past_x=AT_X + 5, stood_s=2.5)
    assert not simulator.contacts and log[:, 1].max() > AT_X - 22  # where it first sees it


@pytest.mark.parametrize("depth_m", [0.15, 1.0])
def test_a_robot_stops_at_a_step_down(model, depth_m):
    hole = Hole(Material.ROAD, Pose(22, LANE), 10, 30, depths_m=(depth_m,))
    simulator = street(ROBOT, "16", [hole])
    log, _ = drive(model, simulator, ROBOT, seconds=12)
    assert not simulator.contacts and 14 < log[:, 1].max() < 17


@pytest.mark.parametrize("height_m, passes", [(1.9, True), (2.3, False)])
def test_the_vehicles_height_decides_what_hangs_too_low(model, height_m, passes):
    settings = CAR.changed({"vehicle.height_m": height_m})
    bar = Bar(Material.BUILDING, Pose(30, LANE), 0.5, 30, 2.9, bottom_m=2.2)
    simulator = street(settings, "16", [bar])
    log, _ = drive(model, simulator, settings, past_x=34, stood_s=1)
    assert not simulator.contacts and (log[-1, 1] > 34) == passes


@pytest.mark.parametrize("lidar", ["paper", "16"])
def test_a_puddle_with_no_returns_is_driven_through(model, lidar):
    log, _ = drive(model, street(CAR, lidar, [hazard("puddle", Pose(30, LANE))]), past_x=36)
    assert log[-1, 0] < 8


@pytest.mark.parametrize("lidar, rain", [("paper", 60), ("16", 200)])
def test_rain_neither_strands_the_vehicle_nor_hides_a_post(model, lidar, rain):
    simulator = street(CAR, lidar, [hazard("post", Pose(AT_X, LANE))], rain=rain)
    log, _ = drive(model, simulator, past_x=AT_X + 5, seconds=12)
    assert not simulator.contacts and log[-1, 1] > AT_X + 5


def test_a_child_who_walks_into_the_blind_zone_is_not_forgotten(model):
    """16 rings see nothing under 1.1 m this near. The vehicle sets off once the child is there."""
    child = Pedestrian(Material.PEDESTRIAN, Pose(19, LANE, math.pi), 0.3, 0.3, 0.9, to_walk_m=4.0)
    simulator, navigator = street(CAR, "16", [child]), Navigator(model)
    for tick in range(75):
        if tick == 55:
            navigator.set_goals(simulator.goals())
        plan = navigator.observe(perceive(simulator, CAR, model.spec)[1])
        simulator.advance()
        assert not len(plan.path)
    assert plan.status is Status.BLOCKED and not navigator.objects


@pytest.mark.parametrize("patience_s", [0.5, 60])
def test_a_slow_robot_slows_for_people_however_long_they_have_stood(model, patience_s):
    settings = ROBOT.changed({"tracking.patience_s": patience_s})
    people = [Actor(Material.PEDESTRIAN, Pose(20, LANE + side * 1.6), 0.4, 0.4) for side in (-1, 1)]
    log, _ = drive(model, street(ROBOT, "16", people), settings, past_x=20, seconds=12)
    assert log[-1, 1] > 20 and log[log[:, 1] > 19, 2].max() < STROLL_MPS + 0.01


@pytest.mark.parametrize("from_m", [1.3, 9.0])
def test_a_robot_gets_past_someone_who_walks_at_it_and_stays(model, from_m):
    model = copy.copy(model)
    model.scorer = load_model(SHIPPED_MODELS["sidewalk"]).scorer
    start = Pose(12 + from_m, LANE, math.pi)
    simulator = street(ROBOT, "16", [Pedestrian(Material.PEDESTRIAN, start, 0.4, 0.5, to_walk_m=8)])
    settings = ROBOT.changed({"tracking.patience_s": 2})
    log, _ = drive(model, simulator, settings, past_x=20, seconds=30)
    assert log[-1, 1] > 20 and not simulator.contacts
    assert from_m < 2 or log[30:, 2].min() > 0.1  # with time to, it moves over


@pytest.mark.parametrize("aside_m", [0.0, -1.2])
def test_a_car_gets_slowly_round_someone_who_stays_in_its_lane(model, aside_m):
    settings = CAR.changed({"tracking.patience_s": 2})
    person = Actor(Material.PEDESTRIAN, Pose(32, LANE + aside_m), 0.4, 0.4)
    simulator = street(settings, "16", [person])
    log, _ = drive(model, simulator, settings, past_x=36, seconds=30)
    assert log[-1, 1] > 36 and not simulator.contacts
    assert log[abs(log[:, 1] - 31) < 1.5, 2].max() < 4


@pytest.mark.parametrize("with_speeds", [True, False])
def test_a_plan_is_safe_for_a_car_that_cannot_steer(model, with_speeds):
    simulator = street(actors=[Actor(Material.CAR, Pose(34, LANE), 4.5, 1.8)])
    navigator, follower, vehicle = Navigator(model), Follower(CAR), simulator.vehicle
    navigator.set_goals(simulator.goals())
    for _ in range(80):
        plan = navigator.observe(perceive(simulator, CAR, model.spec)[1])
        follower.follow(plan.path, simulator.time_s, plan.speeds if with_speeds else None)
        command = follower.command(vehicle.pose, vehicle.speed, simulator.time_s)
        vehicle.set_pedals(command.throttle, command.brake, 0.0, command.reverse)
        simulator.advance()
    assert not simulator.contacts and vehicle.pose.x > 22 and not vehicle.moving
