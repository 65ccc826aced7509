"""The vehicle and its leader are moved by hand, so the right answers are known."""

import math

import numpy as np
import pytest

from irl_nav import Pose, Settings
from irl_nav.evaluation.habits import HabitLog, measure
from irl_nav.files import DEMO_TOWN
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.drivers import Driver
from irl_nav.sim.mesh import Material
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator

BODIES_M = (CAR_M[0] + Settings().vehicle.length_m) / 2


def logged(rig, line, ticks, leader_left_m=0.0, kind=Driver):
    """`ticks` has a speed and a gap for each tenth of a second."""
    route = Route(start=(*line[0], 0), goal=(*line[-1], 0), expert=line)
    simulator = Simulator(DEMO_TOWN, route, rig, Settings().vehicle)
    log, along_m, vehicle = HabitLog(simulator), 0.0, simulator.vehicle
    for speed_mps, gap_m in ticks:
        along_m += speed_mps / 10
        vehicle.pose, vehicle.speed = log.route.pose_at(along_m), speed_mps
        vehicle.yaw_rate = speed_mps * log.route.bends(along_m)
        ahead = Pose(*log.route.pose_at(along_m + BODIES_M + gap_m)).moved(0, leader_left_m)
        simulator.actors[:] = [kind(Material.CAR, ahead, *CAR_M, speed_mps=speed_mps)]
        log.note(simulator)
    return log


def test_each_habit_is_measured_in_its_own_situation(rig):
    speeding_up = [(speed, 200) for speed in np.linspace(0, 7, 70)]
    ticks = [*[(4, 11)] * 200, *[(0, 3)] * 50, *speeding_up, *[(7, 200)] * 100]
    habits = measure([logged(rig, [(0, 0), (400, 0)], ticks)])
    assert habits.cruise_mps == pytest.approx((7, 10), abs=0.8) and habits.cruise_mps.value == 7
    assert habits.following_gap_m == pytest.approx((11, 19), rel=0.01)
    assert habits.following_gap_s.value == pytest.approx(11 / 4)
    assert habits.time_gap_s.value == pytest.approx(2)
    assert habits.standing_gap_m == pytest.approx((3, 5))
    assert math.isnan(habits.pull_mps2.value) and habits.pull_mps2.seconds == 0


def test_the_pull_counts_only_in_a_bend_that_is_free(rig):
    arc = [(30 + 10 * math.sin(a), 10 - 10 * math.cos(a)) for a in np.linspace(0, math.pi / 2, 60)]
    line = [(0, 0), *arc, (40, 80)]
    free, held_up = logged(rig, line, [(4, 200)] * 180), logged(rig, line, [(2, 8)] * 360)
    assert measure([free, held_up, held_up]).pull_mps2 == pytest.approx((1.6, 3.9), rel=0.04)


def test_a_car_in_the_next_lane_is_no_leader(rig):
    habits = measure([logged(rig, [(0, 0), (400, 0)], [(4, 11)] * 100, leader_left_m=3.5)])
    assert habits.following_gap_m.seconds == 0 and habits.cruise_mps.value == 4


def test_a_wait_behind_a_parked_car_shows_no_standing_gap(rig):
    ticks = [*[(4, 11)] * 20, *[(0, 9)] * 50]
    assert measure([logged(rig, [(0, 0), (400, 0)], ticks, kind=Actor)]).standing_gap_m.seconds == 0
