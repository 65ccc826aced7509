import json
import math
import os
import subprocess
import sys

import numpy as np
import pytest

from irl_nav import Navigator, Pose, Settings, Status, load_settings
from irl_nav.evaluation.drive import as_paper_agent, drive
from irl_nav.evaluation.scoring import judge, score
from irl_nav.files import DEMO_ROUTES, DEMO_TOWN
from irl_nav.geometry.pose import apply
from irl_nav.io.messages.typestore import make
from irl_nav.perception.fusion import fuse
from irl_nav.sim.actors import Actor
from irl_nav.sim.bridge import bridge_messages
from irl_nav.sim.mesh import Material
from irl_nav.sim.route_files import Route, save_runs
from irl_nav.sim.simulator import Conditions, Simulator, load_network

# East along the demo town's southern street, whose right lane's centre is y = -1.875.
STRAIGHT = Route(start=(14, -1.875, 0), goal=(80, -1.875, 0), expert=[(14, -1.875), (80, -1.875)])


def simulate(route, rig, vehicle=None, **conditions):
    return Simulator(DEMO_TOWN, route, rig, vehicle or Settings().vehicle, Conditions(**conditions))


def verdict(simulator, as_car=True):
    return (
        "collided"
        if simulator.collided
        else judge(load_network(DEMO_TOWN), simulator.route, np.array(simulator.trail), as_car)
    )


def test_the_sensors_see_the_street_where_it_is(rig):
    simulator = simulate(STRAIGHT.model_copy(update={"start": (30, -1.875, 0.4)}), rig)
    readings = simulator.sense()
    scan = fuse(readings.points, readings.views)
    x, y, z = apply(readings.world_from_base @ simulator.base_from_lidar, scan.points).T
    road, walk = (scan.labels == scan.scheme.id_of(name) for name in ("road", "sidewalk"))
    assert np.percentile(np.abs(y[road]), 99.5) < 4.35 and np.median(z[road]) == pytest.approx(
        0, abs=0.01
    )
    assert np.percentile(np.abs(y[walk]), 0.5) > 3.95 and np.median(z[walk]) == pytest.approx(
        0.15, abs=0.01
    )
    assert np.hypot(x - 30, y + 1.875)[road].max() == pytest.approx(
        2.4 / math.tan(math.radians(10)), abs=0.15
    )


def test_a_tall_thing_hides_what_is_behind_it(rig):
    simulator = simulate(STRAIGHT, rig)
    simulator.actors.append(Actor(Material.BUILDING, Pose(20.5, -1.875), 1.0, 4.0))
    x, y, _ = simulator.sense().points.T
    assert x[np.abs(y) < 1].max() == pytest.approx(6, abs=0.15)


def test_the_wire_format_is_the_bridges(rig):
    sent = list(bridge_messages(make, rig, simulate(STRAIGHT, rig).sense(), 1.5))
    by_topic, front = dict(sent), "/carla/ego_vehicle/semantic_segmentation_front"
    cloud, image, info = (
        by_topic["/carla/ego_vehicle/lidar"],
        by_topic[f"{front}/image"],
        by_topic[f"{front}/camera_info"],
    )
    assert [(f.name, f.offset, f.datatype) for f in cloud.fields] == [
        ("x", 0, 7),
        ("y", 4, 7),
        ("z", 8, 7),
        ("intensity", 12, 7),
    ]
    assert (cloud.header.frame_id, cloud.point_step, cloud.height, cloud.is_dense) == (
        "ego_vehicle/lidar",
        16,
        1,
        False,
    )
    assert image.encoding == "bgra8" and image.data.reshape(320, 320, 4)[-1, 160].tolist() == [
        142,
        0,
        0,
        255,
    ]
    assert (
        info.k == pytest.approx([160, 0, 160, 0, 160, 160, 0, 0, 1]) and info.header == image.header
    )
    links = [message.transforms[0] for topic, message in sent if topic == "/tf"]
    turn = links[1].transform.rotation
    assert abs(np.dot((turn.x, turn.y, turn.z, turn.w), (-0.5, 0.5, -0.5, 0.5))) == pytest.approx(1)
    assert [link.header.frame_id for link in links] == ["ego_vehicle"] * 5 + ["map"]
    assert (
        sent[-1][0] == "/carla/ego_vehicle/odometry" and sent[-1][1].child_frame_id == "ego_vehicle"
    )


NOISY = {"rotation_deg": 30, "label_noise": 0.1, "range_noise_m": 0.05, "pose_noise_m": 0.1}
MISSES_A_TURN = pytest.mark.xfail(reason="in so much noise it may miss a side street", strict=False)


@pytest.mark.parametrize(
    "index, conditions",
    [(0, {}), (3, NOISY), pytest.param(1, NOISY, marks=MISSES_A_TURN)],
    ids=["plain", "noisy", "noisy, with a side street"],
)
def test_the_shipped_weights_drive_an_unseen_town_in_lane(model, rig, routes, index, conditions):
    simulator = simulate(routes[index], rig, **conditions)
    assert list(drive(simulator, Navigator(model)))[-1][1].status is Status.ARRIVED
    scores = score(load_network(DEMO_TOWN), routes, {index: np.array(simulator.trail)}, as_car=True)
    assert scores["tsr"].mean == 100
    assert scores["mhd_cells"].mean < 1.5 and scores["wrong_way_percent"].mean == 0


def test_the_papers_agent_arrives(model, rig):
    simulator = simulate(STRAIGHT, rig)
    list(drive(simulator, Navigator(model, as_paper_agent(Settings(), model.spec))))
    assert verdict(simulator, as_car=False) == "success"


def test_the_car_passes_a_parked_car_and_waits_for_a_pedestrian(model, rig):
    for conditions in ({"parked_cars": 1}, {"pedestrians": 1}):
        simulator = simulate(STRAIGHT, rig, **conditions)
        list(drive(simulator, Navigator(model)))
        assert verdict(simulator) == "success"


def test_a_blocked_street_means_a_stop_and_a_report_and_the_drive_resumes_when_it_clears(
    model, rig
):
    simulator, stopped = simulate(STRAIGHT, rig), []
    simulator.actors.append(Actor(Material.CAR, Pose(40, 0), 2.0, 8.0))
    for _, plan in drive(simulator, Navigator(model)):
        if plan.status is Status.BLOCKED and not simulator.vehicle.moving and simulator.actors:
            stopped.append((simulator.vehicle.pose.x, plan.reason))
            simulator.actors.clear()
    assert stopped[0][0] < 36.5 and "no free way" in stopped[0][1]
    assert verdict(simulator) == "success"


def test_a_differential_robot_turns_around_and_arrives_facing_the_goal(model, rig):
    settings = load_settings("differential")
    route = Route(
        start=(20, -1.875, math.pi),
        goal=(32, -1.875, math.pi / 2),
        expert=[(20, -1.875), (32, -1.875)],
    )
    simulator = simulate(route, rig, settings.vehicle)
    assert list(drive(simulator, Navigator(model, settings)))[-1][1].status is Status.ARRIVED
    assert simulator.vehicle.pose == pytest.approx(route.goal, abs=0.5)


def spoiled_trails(routes):
    trails = {i: route.expert_poses() for i, route in enumerate(routes)}
    sway = np.sin(np.linspace(0, np.pi, len(trails[1])))[:, None]
    trails[1][:, :2] += 8 * sway
    trails[2] = trails[2][:-10]
    trails[3] = trails[3][::4]
    trails[4] = trails[4][9:]
    trails[5][20:, 2] += 1
    trails[6][:, :2] += 0.3 * np.sin(np.linspace(0, np.pi, len(trails[6])))[:, None]
    return trails


def test_each_rule_of_the_judge(routes):
    verdicts = [
        judge(load_network(DEMO_TOWN), routes[i], trail, True)
        for i, trail in spoiled_trails(routes).items()
    ]
    assert verdicts[:7] == [
        "success",
        "off road",
        "goal not reached",
        "jump",
        "wrong start",
        "not car-like",
        "success",
    ]


@pytest.mark.parametrize("as_car", [True, False])
def test_our_scores_agree_with_the_independent_scorer(routes, tmp_path, as_car):
    if not os.path.isfile(scorer := os.environ.get("IRL_NAV_SCORER", "")):  # noqa: PTH113
        pytest.skip("set IRL_NAV_SCORER to an independent scorer")
    trails = spoiled_trails(routes)
    save_runs(
        tmp_path / "runs.json",
        [{"route": i, "poses": trail.tolist()} for i, trail in trails.items()],
    )
    command = [
        sys.executable,
        scorer,
        DEMO_TOWN,
        DEMO_ROUTES,
        tmp_path / "runs.json",
        *["--vehicle"] * as_car,
    ]
    theirs, ours = (
        json.loads(subprocess.check_output(command)),
        score(load_network(DEMO_TOWN), routes, trails, as_car),
    )
    assert (ours["failures"], ours["failed_routes"]) == (
        theirs["failures"],
        theirs["failed_routes"],
    )
    for key in ("tsr", "mhd_cells", "wrong_way_percent"):
        assert ours[key].mean == pytest.approx(theirs[key], abs=0.01)
