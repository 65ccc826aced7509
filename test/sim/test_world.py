"""The three-dimensional town, and what the sensors make of it."""

import numpy as np
import pytest

from irl_nav import Navigator, Pose, Settings, Status
from irl_nav.evaluation.drive import drive, perceive
from irl_nav.files import DEMO_TOWN, PAPER_RIG
from irl_nav.geometry.pose import apply
from irl_nav.perception.fusion import fuse
from irl_nav.perception.rig import load_rig
from irl_nav.safety.hazards import Hazard
from irl_nav.sim.actors import Actor, kerbside_cars
from irl_nav.sim.mesh import Material
from irl_nav.sim.rigs import write_variant
from irl_nav.sim.route_files import Route
from irl_nav.sim.routes import random_routes
from irl_nav.sim.sensors import Lidar
from irl_nav.sim.simulator import Conditions, Simulator, load_network
from irl_nav.sim.town import hill_heights

STRAIGHT = Route(start=(14, -1.875, 0), goal=(80, -1.875, 0), expert=[(14, -1.875), (80, -1.875)])


def simulate(rig, **conditions):
    return Simulator(DEMO_TOWN, STRAIGHT, rig, Settings().vehicle, Conditions(**conditions))


def labelled(simulator, whole_images=False):
    readings = simulator.sense(whole_images)
    scan = fuse(readings.points, readings.views)
    return apply(readings.world_from_base @ simulator.base_from_lidar, scan.points), scan


def test_the_cameras_paint_the_road_beside_the_body_as_car_and_the_stack_drives_on(model, rig):
    simulator = simulate(rig)
    points, scan = labelled(simulator)
    assert ((scan.labels == scan.scheme.id_of("car")) & (points[:, 2] < 0.02)).sum() > 20
    steps = drive(simulator, Navigator(model))
    assert {next(steps)[1].status for _ in range(15)} == {Status.DRIVING}
    assert simulator.vehicle.speed > 0.6


@pytest.mark.parametrize(
    "material, gap_m", [(Material.PEDESTRIAN, 0.1), (Material.POLE, 0.3), (Material.CAR, 0.3)]
)
def test_an_obstacle_at_the_bumper_holds_the_car(model, rig, material, gap_m):
    simulator = simulate(rig, label_bleed_px=2)
    simulator.actors.append(Actor(material, Pose(14 + 2.35 + gap_m + 0.15, -1.875), 0.3, 0.5))
    steps = drive(simulator, Navigator(model))
    for _ in range(25):
        next(steps)
    assert simulator.vehicle.pose.x < 14.02 and not simulator.collided


@pytest.mark.parametrize("lidar", ["paper", "16", "32"])
@pytest.mark.parametrize(
    "tracked",
    [
        (Material.ROAD, 0.6, 0.6, 0.6),
        (Material.POLE, 0.1, 0.1, 2.0),
        (Material.PEDESTRIAN, 0.25, 0.35, 1.0),
    ],
    ids=["crate", "pole", "child"],
)
def test_small_things_are_marked_in_time_to_stop(model, tmp_path, lidar, tracked):
    """From 6 m/s a full brake needs 5 m, with its delay. The crate is labelled as road."""
    simulator = simulate(
        load_rig(write_variant(PAPER_RIG, tmp_path / "rig.json", lidar)), hills=0.1
    )
    simulator.actors.append(Actor(tracked[0], Pose(40.25, -1.75), *tracked[1:]))
    semantic_map, marked = model.without_torch().new_map(Settings()), []
    for x in np.arange(24.9, 35.5, 0.6):
        simulator.teleport(Pose(x, -1.875))
        semantic_map.integrate(perceive(simulator, Settings(), model.spec)[1])
        window = semantic_map.window(model.without_torch().map_box(Pose(x, -1.875), Settings()))
        row, column = window.log_odds.cell_of(40.25, -1.75)
        near = window.hazards[row - 1 : row + 2, column - 1 : column + 2]
        marked.append((40 - x - 2.35, (near == Hazard.OBSTACLE).any()))
    assert all(is_marked for gap_m, is_marked in marked if gap_m < 5.5)


def test_whole_images_label_the_scan_as_the_quick_ones_do(rig):
    simulator = simulate(rig, label_patches=0.1, label_bleed_px=2, parked_cars=1)
    assert (labelled(simulator)[1].labels == labelled(simulator, True)[1].labels).all()


def test_a_dense_lidar_gives_the_ranges_of_casting_every_ray(rig):
    simulator, lidar = simulate(rig, hills=0.2), Lidar(rig.lidar, Settings().vehicle)
    readings, everything = simulator.sense(False), np.arange(len(lidar.directions))
    exact = lidar.cast(simulator.world, readings.world_from_base, everything)[0].ranges
    exact = np.minimum(exact, lidar.own_body.ranges)
    errors = np.linalg.norm(readings.points, axis=1) - exact[np.isfinite(exact)]
    assert np.percentile(np.abs(errors), 99.5) < 0.01


def test_wrong_labels_come_in_patches_that_last_half_a_second(rig):
    truth, simulator, wrong = (
        labelled(simulate(rig))[1].labels,
        simulate(rig, label_patches=0.2),
        [],
    )
    for _ in range(30):
        wrong.append(labelled(simulator)[1].labels != truth)
        simulator.advance()
    wrong = np.array(wrong)
    assert wrong.mean() == pytest.approx(0.2, abs=0.05)
    assert (wrong[1:] & wrong[:-1]).sum() / wrong[1:].sum() > 0.75
    assert (wrong[5:] & wrong[:-5]).sum() / wrong[5:].sum() < 0.35
    assert (wrong[:, 1:] & wrong[:, :-1]).sum() / wrong.sum() > 0.9


def test_the_road_and_the_vehicle_lie_on_the_hills(rig):
    simulator = simulate(rig, hills=0.2)
    points, scan = labelled(simulator)
    road = points[scan.labels == scan.scheme.id_of("road")]
    assert np.percentile(np.abs(road[:, 2] - hill_heights(road[:, :2], 0.2)), 90) < 0.03
    rise = np.diff(hill_heights(np.array([(13.5, -1.875), (14.5, -1.875)]), 0.2))[0]
    assert np.tan(simulator.vehicle.slope_rad) == pytest.approx(rise, abs=0.005)


def test_a_route_on_a_real_ramp_follows_its_height_and_a_bridge_has_a_road_beneath(data, rig):
    town = data / "towns/Town04.xodr"
    network = load_network(town)
    (route,) = random_routes(network, 1, 0, graded=True)
    simulator, heights = Simulator(town, route, rig, Settings().vehicle), []
    for pose in route.expert_poses()[::2]:
        simulator.teleport(Pose(*pose))
        heights.append(z := simulator.world_from_base[2, 3])
        assert z == pytest.approx(network.level_m(*pose[:2], z), abs=0.1)
    assert np.ptp(heights) > 1 and not simulator.collided
    assert (overhead(simulator).materials == Material.ROAD).sum() > 50


def overhead(simulator):
    """What lies straight above the driving lanes' right halves."""
    lanes = [lane.edge(-0.4) for lane in simulator.network.lanes if lane.kind == "Driving"]
    places = np.concatenate(lanes) + np.array([0, 0, 0.3])
    return simulator.world.town.cast(places, np.tile([0.0, 0, 1], (len(places), 1)), 30)


def test_trees_hang_over_the_road_and_a_car_fits_beneath(rig):
    hits = overhead(simulate(rig))
    assert (hits.materials == Material.TREE).sum() > 20 and hits.ranges.min() > 2.4


def test_the_lane_is_clear_and_the_roadside_is_not(rig):
    for y, collides in ((-1.875, False), (-14, True)):
        simulator = simulate(rig)
        for x in range(14, 100, 2):
            simulator.teleport(Pose(x, y))
        assert simulator.collided == collides


def test_the_seam_between_two_lanes_is_no_kerb_to_park_at(routes):
    network = load_network(DEMO_TOWN)
    assert all(network.is_paved(Pose(40, y)) for y in np.arange(-3.7, 3.7, 0.025))
    for route in routes:
        for car in kerbside_cars(network, route, 8, np.random.default_rng(0)):
            assert not all(network.is_paved(car.pose.moved(0, left)) for left in (-1.3, 1.3))
