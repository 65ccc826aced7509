"""Lights, signs and queues, driven through the whole stack on a straight street."""

from dataclasses import replace

import numpy as np
import pytest

from irl_nav import Navigator, Pose, Settings, Signal, Status
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.geometry.ego import EgoState
from irl_nav.safety.stop_lines import Line, StopLines
from irl_nav.safety.traffic import TIMES_S, Leader
from irl_nav.sim.actors import CAR_M, Actor, Pedestrian
from irl_nav.sim.mesh import Material
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.prediction import straight_on
from irl_nav.trajectory.course import Course
from irl_nav.trajectory.encounters import encounter
from support import drives
from support.drives import LANE, START_X, street

LINE_X, BUMPER_M = 45.0, 2.35


def line(state, y=LANE, heading=0.0):
    return Signal(((LINE_X, y + 1.875), (LINE_X, y - 1.875)), heading, state)


def drive(model, signals_at, seconds, actors=(), lidar="paper", **changes):
    """Time, the bumper's x, y and speed [n, 4], and the plans. `signals_at` takes the first two."""
    simulator, log, plans = street(lidar=lidar, actors=actors), [], []
    sense, vehicle = simulator.sense, simulator.vehicle

    def with_signals(**options):
        shown = signals_at(simulator.time_s, vehicle.pose.x + BUMPER_M)
        return replace(sense(**options), signals=tuple(shown))

    simulator.sense = with_signals
    for _, plan in drive_vehicle(simulator, Navigator(model, Settings().changed(changes))):
        log.append((simulator.time_s, vehicle.pose.x + BUMPER_M, vehicle.pose.y, vehicle.speed))
        plans.append(plan)
        if simulator.time_s > seconds or vehicle.pose.x > LINE_X + 3:
            break
    assert not simulator.contacts
    return np.array(log), plans


def hardest_mps2(log):
    return -np.diff(log[::5, 3]).min() / 0.5


def test_it_waits_at_red_and_goes_at_green(model):
    log, plans = drive(model, lambda t, _: [line("red" if t < 15 else "green")], 25)
    assert LINE_X - 2.5 < log[149, 1] < LINE_X < log[-1, 1] and hardest_mps2(log) < 3
    assert (plans[149].status, plans[149].reason[:15]) == (Status.WAITING, "for a red light")


@pytest.mark.parametrize("state", ["stop", "unknown"])
def test_it_halts_at_a_stop_sign_or_a_dark_light_and_then_goes(model, state):
    log, _ = drive(model, lambda *_: [line(state)], 25)
    halted = log[(log[:, 3] < 0.05) & (log[:, 0] > 3)]
    assert 2 <= len(halted) < 30 and log[-1, 1] > LINE_X
    assert (halted[:, 1] > LINE_X - 3.2).all() and (halted[:, 1] < LINE_X).all()


@pytest.mark.parametrize("short_m, stops", [(14, True), (4, False)])
def test_at_yellow_it_stops_if_that_takes_no_hard_braking(model, short_m, stops):
    log, _ = drive(model, lambda _, x: [line("yellow" if x > LINE_X - short_m else "green")], 13)
    assert (log[-1, 1] < LINE_X) == stops and hardest_mps2(log) < 3.5


def test_a_light_for_another_lane_or_way_does_not_slow_it_nor_a_maps_under_a_green_one(model):
    others = [line("red", y=-LANE), line("red", heading=np.pi), line("unknown"), line("green")]
    log, _ = drive(model, lambda *_: others, 12)
    assert log[-1, 1] > LINE_X and log[60:, 3].min() > 5.5


@pytest.mark.parametrize("lidar", ["paper", "32"])
def test_a_car_that_stands_at_a_red_light_is_queued_behind_however_long(model, lidar):
    car = Actor(Material.CAR, Pose(LINE_X - 3, LANE), *CAR_M)
    log, plans = drive(
        model, lambda *_: [line("red")], 16, [car], lidar, **{"tracking.patience_s": 4}
    )
    assert np.abs(log[:, 2] - LANE).max() < 0.7 and plans[-1].status is Status.WAITING
    assert 1 < car.pose.x - CAR_M[0] / 2 - log[-1, 1] < 5


def test_it_does_not_enter_a_junction_that_it_cannot_leave(model):
    car = Actor(Material.CAR, Pose(LINE_X + 9, LANE), *CAR_M)
    beyond = Signal(((LINE_X + 30, 0), (LINE_X + 30, -3.75)), 0, "red")
    log, plans = drive(model, lambda *_: [line("green"), beyond], 15, [car], "32")
    assert log[-1, 1] < LINE_X and "room beyond the junction" in plans[-1].reason


@pytest.mark.parametrize("after_s", [0.3, 1.0, 1.6])
def test_pulling_away_it_stops_for_a_person_who_steps_off_the_kerb(model, after_s):
    person = Pedestrian(Material.PEDESTRIAN, Pose(LINE_X + 1.5, -4.1, np.pi / 2), 0.4, 0.55)
    person.sets_off_within_m = 0

    def light(time_s, _):
        person.walking |= time_s > 13 + after_s
        return [line("red" if time_s < 13 else "green")]

    log, _ = drive(model, light, 26, [person])
    assert log[-1, 1] > LINE_X + 3


def test_a_swerve_round_a_block_is_no_way_round_a_red_light(model):
    block = Actor(Material.BUILDING, Pose(LINE_X - 2, LANE), 2.0, 1.8, 1.0)
    log, plans = drive(model, lambda *_: [line("red")], 16, [block])
    assert log[-1, 1] < LINE_X and log[-1, 2] > LANE + 1 and "red light" in plans[-1].reason


def test_a_cyclist_who_stands_at_a_red_light_is_waited_behind(model):
    riders = [Actor(Material.RIDER, Pose(LINE_X - m, LANE), 1.7, 0.6) for m in (1.5, 5.5)]
    log, _ = drive(model, lambda *_: [line("red")], 14, riders, "32", **{"tracking.patience_s": 4})
    assert np.abs(log[:, 2] - LANE).max() < 0.7 and log[-1, 3] < 0.3


@pytest.mark.parametrize("is_beside", [False, True])
def test_only_a_vehicle_in_the_way_itself_fills_the_junctions_exit(is_beside):
    stop_lines, leader = StopLines(Settings().vehicle), Leader(15.0, 0.0, is_beside)
    binding = stop_lines.binding([Line(2.5, line("green"))], EgoState(Pose(40, LANE)), leader)
    assert (binding is None) == is_beside


@pytest.mark.parametrize(
    "yaw, ahead_m, aside_m", [(0, 3.2, 1.45), (0.2, 6.5, 0.5)], ids=["at the corner", "in a bend"]
)
def test_it_does_not_wait_for_a_person_who_waits_for_it(model, yaw, ahead_m, aside_m):
    person = Actor(Material.PEDESTRIAN, Pose(START_X + ahead_m, LANE - aside_m), 0.4, 0.4)
    simulator = street(lidar="32", actors=[person])
    simulator.teleport(Pose(START_X, LANE, yaw))
    log, _ = drives.drive(model, simulator, seconds=12, past_x=person.pose.x)
    assert log[-1, 1] > person.pose.x and log[:, 2].max() < 3.1 and not simulator.contacts


@pytest.mark.parametrize("state", ["green", "stop"])
def test_a_person_who_waits_at_the_crossing_beyond_a_line_does_not_hold_it_there(model, state):
    person = Actor(Material.PEDESTRIAN, Pose(LINE_X + 3, LANE - 1.2), 0.4, 0.4)
    log, _ = drive(model, lambda *_: [line(state)], 19, [person], "32")
    assert log[-1, 1] > person.pose.x


def test_a_person_at_the_corner_keeps_the_whole_margin_until_they_have_been_seen_to_wait():
    person = TrackedObject(7, 3.2, -1.45, 0, 0.4, 0.4, is_person=True)
    course = Course.along(np.outer(np.arange(-5, 30, 0.5), (1, 0, 0)), 5.0)
    scene = course, Pose(0, 0), [person], [straight_on(person, TIMES_S)], Settings()
    assert encounter(*scene).leader and not encounter(*scene, passing=7).leader


def test_no_swerve_gets_by_a_car_that_the_bumper_almost_touches():
    car = TrackedObject(7, 4.8, 1.7, 0, 4.5, 1.8)
    course = Course.along(np.outer(np.arange(-5, 30, 0.5), (np.cos(1.5), -np.sin(1.5), 0)), 5.0)
    assert encounter(course, Pose(0, 0), [car], [straight_on(car, TIMES_S)], Settings()).leader
