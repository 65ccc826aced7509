import numpy as np
import pytest

from irl_nav import IrlNavError, Pose, Settings
from irl_nav.evaluation.habits import measure, watch_teacher
from irl_nav.files import DEMO_TOWN
from irl_nav.settings import load_settings
from irl_nav.sim.actors import CAR_M, Actor, Pedestrian
from irl_nav.sim.drivers import Driver
from irl_nav.sim.mesh import Material
from irl_nav.sim.route_files import Route
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Conditions, Simulator, load_network
from irl_nav.sim.teachers.expert import Expert
from irl_nav.sim.teachers.style import PRESETS, read_style

LANE_Y = -1.875
STRAIGHT = Route(start=(14, LANE_Y, 0), goal=(115, LANE_Y, 0), expert=[(14, LANE_Y), (115, LANE_Y)])


def teach(rig, route, style="default", settings=None, actors=(), **conditions):
    settings = settings or Settings()
    simulator = Simulator(DEMO_TOWN, route, rig, settings.vehicle, Conditions(**conditions))
    simulator.actors += actors
    expert = Expert(simulator, settings, read_style(style, settings))
    log = watch_teacher(simulator, expert)
    assert expert.done and not simulator.collided and not simulator.contacts
    assert np.hypot(*np.subtract(simulator.vehicle.pose[:2], route.goal[:2])) < 0.5
    return simulator, log


def tour(length_m):
    return random_routes(load_network(DEMO_TOWN), 1, 2027, length_m)[0]


@pytest.mark.parametrize("name", ["calm", "brisk"])
def test_its_measured_habits_are_its_styles_and_it_drives_smoothly(rig, name):
    _, log = teach(rig, tour(700), name, traffic="stop_and_go")
    habits = measure([log])
    for habit in ("cruise_mps", "pull_mps2", "time_gap_s", "standing_gap_m"):
        assert getattr(habits, habit).value == pytest.approx(getattr(PRESETS[name], habit), rel=0.1)
    jerks = np.diff([tick.speed_mps for tick in log.ticks], 2) / log.tick_s**2
    assert jerks.std() < 1.5


def test_by_default_it_drives_at_the_limits_also_on_hills(rig):
    limits = {"following.max_speed_mps": 4.5, "following.max_lateral_mps2": 1.0}
    habits = measure([teach(rig, tour(250), settings=Settings().changed(limits), hills=0.15)[1]])
    assert habits.cruise_mps.value == pytest.approx(4.5, rel=0.02)
    assert habits.pull_mps2.value == pytest.approx(1.0, rel=0.1)


def test_it_drives_a_robot_that_first_turns_in_place(rig, routes):
    x, y, yaw = routes[0].start
    route = routes[0].model_copy(update={"start": (x, y, yaw + 2.5)})
    simulator, log = teach(rig, route, settings=load_settings("differential"), pedestrians=1)
    assert max(abs(log.route.locate(pose, 0, 1000)[1]) for pose in simulator.trail) < 0.2
    assert max(tick.speed_mps for tick in log.ticks) == pytest.approx(2.0, rel=0.05)


def test_it_waits_in_its_lane_for_an_oncoming_car_before_it_passes(rig):
    line = np.column_stack([np.arange(100, 0, -0.5), np.tile((-LANE_Y, np.pi), (200, 1))])
    oncoming = Driver(Material.CAR, Pose(*line[0]), *CAR_M, line=line, speed_mps=5.0)
    parked = Actor(Material.CAR, Pose(50, LANE_Y), *CAR_M)
    simulator, log = teach(rig, STRAIGHT, actors=[oncoming, parked])
    assert min(tick.speed_mps for tick in log.ticks if 15 < tick.along_m < 30) < 0.5
    assert oncoming.gone and max(pose.y for pose in simulator.trail) > 0


@pytest.mark.parametrize("name", PRESETS)
def test_it_passes_people_at_its_styles_speed(rig, name):
    bystander = Pedestrian(Material.PEDESTRIAN, Pose(85, LANE_Y - 3), 0.5, 0.6, to_walk_m=0)
    _, log = teach(rig, STRAIGHT, name, actors=[bystander])
    beside = min(log.ticks, key=lambda tick: abs(14 + tick.along_m - 85))
    assert beside.speed_mps == pytest.approx(PRESETS[name].past_people_mps, rel=0.1)


def test_a_style_is_a_name_numbers_or_both():
    assert read_style("brisk", Settings()) == PRESETS["brisk"]
    own = read_style(" calm, time_gap_s = 2 ", Settings())
    assert (own.cruise_mps, own.time_gap_s) == (5.5, 2)
    own = read_style("cruise_mps=7.5", Settings())
    assert (own.cruise_mps, own.pull_mps2) == (7.5, 1.3)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("clam", "Did you mean 'calm'"),
        ("calm,brisk", "one name"),
        ("cruise_mp=3", "Did you mean 'cruise_mps'"),
        ("cruise_mps=0", "cruise_mps: .*greater than 0"),
        ("pull_mps2=nan", "pull_mps2: "),
    ],
)
def test_a_bad_style_is_refused(text, error):
    with pytest.raises(IrlNavError, match=error):
        read_style(text, Settings())
