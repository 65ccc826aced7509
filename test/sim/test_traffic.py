import numpy as np
import pytest

from irl_nav import IrlNavError, Navigator, Pose, Settings, Status
from irl_nav.evaluation.drive import drive
from irl_nav.evaluation.scoring import judge
from irl_nav.files import DEMO_TOWN
from irl_nav.schema import validate
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.drivers import Driver
from irl_nav.sim.mesh import Material
from irl_nav.sim.roads import pose_of
from irl_nav.sim.route_files import Route, load_routes
from irl_nav.sim.simulator import Conditions, Simulator, load_network
from irl_nav.sim.teachers.expert import Expert

STRAIGHT = Route(start=(14, -1.875, 0), goal=(80, -1.875, 0), expert=[(14, -1.875), (80, -1.875)])


def simulate(rig, route=STRAIGHT, **conditions):
    return Simulator(DEMO_TOWN, route, rig, Settings().vehicle, Conditions(**conditions))


def succeeded(simulator):
    verdict = judge(simulator.network, simulator.route, np.array(simulator.trail), as_car=True)
    return verdict == "success" and not simulator.collided and not simulator.contacts


def test_the_slower_car_halts_once_for_four_seconds(rig):
    simulator = simulate(rig, traffic="slower")
    (lead,), speeds = simulator.actors, []
    for _ in range(260):
        simulator.advance()
        speeds.append(lead.speed_mps)
    assert 38 <= (np.array(speeds) < 0.2).sum() <= 46 and speeds[-1] > 2


def test_traffic_is_seeded_and_queues_behind_what_blocks_its_lane(rig):
    first, second = (simulate(rig, traffic="mixed", seed=3) for _ in range(2))
    assert [a.pose for a in first.actors] == [a.pose for a in second.actors] != []
    simulator = simulate(rig, traffic="oncoming")
    simulator.actors[:] = [actor for actor in simulator.actors if actor.pose.x > 30]
    simulator.teleport(Pose(14, 1.875))
    for _ in range(300):
        simulator.advance()
    queue = sorted(a.pose.x for a in simulator.actors if 14 < a.pose.x < 40 and a.speed_mps < 0.1)
    assert len(queue) > 1 and np.diff([14, *queue]).min() > 5.5 and not simulator.contacts


def test_of_two_drivers_that_block_each_other_one_leaves_and_the_queue_moves_on():
    line = np.column_stack([np.arange(0, 60, 0.5), np.zeros((120, 2))])
    back = line[::-1] + np.array([0, 0, np.pi])
    drivers = [
        Driver(Material.CAR, Pose(*way[2 * m]), *CAR_M, line=way, along_m=m, clears_gridlock=True)
        for way, m in ((back, 10), (line, 10), (line, 0))
    ]
    far_off, on_road = Actor(Material.CAR, Pose(0, 500), *CAR_M), list(drivers)
    for _ in range(240):
        for driver in on_road:
            driver.advance(0.25, far_off, on_road)
        on_road = [driver for driver in on_road if not driver.gone]
    assert [driver.along_m > 55 for driver in drivers] == [False, True, True]


def test_a_driver_does_not_pass_through_one_that_waits_across_its_lane_for_the_vehicle():
    east = np.column_stack([np.arange(-20, 40, 0.5), np.zeros((120, 2))])
    north = east[:, [1, 0, 2]] + np.array([0, 0, np.pi / 2])
    across = Driver(Material.CAR, Pose(*north[40]), *CAR_M, line=north, along_m=20)
    coming = Driver(Material.CAR, Pose(*east[0]), *CAR_M, line=east)
    vehicle = Actor(Material.CAR, Pose(0, 6, np.pi / 2), *CAR_M)
    for _ in range(80):
        for driver in (across, coming):
            driver.advance(0.25, vehicle, [across, coming])
    assert -8 < coming.pose.x < -3.2


@pytest.mark.parametrize("on_a_tour", [False, True])
def test_on_a_tour_a_driver_that_waits_for_the_vehicle_holds_up_no_queue(on_a_tour):
    line = np.column_stack([np.arange(0, 100, 0.5), np.zeros((200, 2))])
    first, second = (
        Driver(Material.CAR, Pose(m, 0), *CAR_M, line=line, along_m=m, clears_gridlock=on_a_tour)
        for m in (30, 0)
    )
    first.waits_for, far_off = (Pose(0, 0), 20.0), Actor(Material.CAR, Pose(0, 500), *CAR_M)
    for _ in range(50):
        for driver in (first, second):
            driver.advance(0.25, far_off, [first, second])
    assert (second.along_m > 35) == on_a_tour


@pytest.mark.parametrize("on_a_tour", [False, True])
def test_on_a_tour_a_long_standoff_with_the_vehicle_ends(on_a_tour):
    line = np.column_stack([np.arange(0, 100, 0.5), np.zeros((200, 2))])
    driver = Driver(Material.CAR, Pose(0, 0), *CAR_M, line=line, clears_gridlock=on_a_tour)
    vehicle, gone = Actor(Material.CAR, Pose(7, 0, np.pi), *CAR_M), []
    for _ in range(240):
        driver.advance(0.25, vehicle, [driver])
        gone.append(driver.gone)
    assert not any(gone[:160]) and gone[-1] == on_a_tour


@pytest.mark.parametrize("starts_m", [(40, 25, 10), (10, 25, 40)])
def test_the_queue_behind_a_standoff_leaves_with_it_and_does_not_take_its_place(starts_m):
    line = np.column_stack([np.arange(0, 100, 0.5), np.zeros((200, 2))])
    queue = [
        Driver(Material.CAR, Pose(m, 0), *CAR_M, line=line, along_m=m, clears_gridlock=True)
        for m in starts_m
    ]
    vehicle, counts = Actor(Material.CAR, Pose(47, 0, np.pi), *CAR_M), []
    for _ in range(240):
        for driver in queue:
            driver.advance(0.25, vehicle, queue)
        queue = [driver for driver in queue if not driver.gone]
        counts.append(len(queue))
    assert (counts[160], counts[-1]) == (3, 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_expert_drives_among_every_kind(rig, routes, seed):
    kinds = "slower,oncoming,crossing,cyclist,stepping_out"
    simulator = simulate(rig, routes[seed], traffic=kinds, seed=seed)
    expert = Expert(simulator, Settings())
    while not expert.done and simulator.time_s < simulator.time_limit_s:
        simulator.vehicle.obey(expert.command())
        simulator.advance()
    assert succeeded(simulator)


def test_the_expert_passes_parked_cars(rig):
    simulator = simulate(rig, parked_cars=1)
    expert = Expert(simulator, Settings())
    while not expert.done:
        simulator.vehicle.obey(expert.command())
        simulator.advance()
    assert succeeded(simulator) and max(pose.y for pose in simulator.trail) > 0


def test_the_expert_passes_in_a_lane_of_its_own_direction_if_there_is_one(rig, data):
    town = data / "towns/Town03.xodr"
    network, checked = load_network(town), 0
    for index, route in enumerate(load_routes(data / "routes/Town03.json")[:25]):
        conditions = Conditions(parked_cars=1, seed=index)
        simulator = Simulator(town, route, rig, Settings().vehicle, conditions)
        car, path = simulator.actors[0].pose, Expert(simulator, Settings()).path
        lane = network.nearest(car.x, car.y)
        to_the_right = lane.get_right_lane()
        if not lane.is_junction and to_the_right and str(to_the_right.lane_type) == "Driving":
            x, y, yaw = path[np.hypot(*(path[:, :2] - car[:2]).T).argmin()]
            assert np.cos(pose_of(network.nearest(x, y)).yaw - yaw) > 0.9
            checked += 1
    assert checked >= 3


def test_the_stack_follows_waits_in_its_lane_and_does_not_stop_for_oncoming_cars(model, rig):
    simulator = simulate(rig, traffic="slower,oncoming")
    statuses = [plan.status for _, plan in drive(simulator, Navigator(model))]
    assert succeeded(simulator) and max(pose.y for pose in simulator.trail) < -0.9
    assert set(statuses) == {Status.DRIVING, Status.WAITING, Status.ARRIVED}
    waiting = np.flatnonzero([status is Status.WAITING for status in statuses[10:]])
    assert np.ptp(waiting) < 80


def test_an_unknown_kind_is_refused():
    with pytest.raises(IrlNavError, match="Did you mean 'oncoming'"):
        validate(Conditions, {"traffic": "slower,oncomming"}, "command line")
