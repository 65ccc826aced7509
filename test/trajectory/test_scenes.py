"""What the shipped scorer and the filter do in single scenes, mostly on a straight path."""

import math
from itertools import groupby

import numpy as np
import pytest

from irl_nav import Navigator, Plan, Pose, Settings, Status
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.files import DEMO_TOWN
from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.model.file import shipped_scorer
from irl_nav.planning.hybrid_astar import roll
from irl_nav.safety.filter import Limit
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator
from irl_nav.tracking.objects import TrackedObject
from irl_nav.trajectory.planner import Surroundings, TrajectoryPlanner
from irl_nav.trajectory.scorer import Scorer

STRAIGHT = np.column_stack([np.arange(-4, 22.1, 0.5), np.zeros(53)])
LANE_CHANGE = np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (2, 10), (0, 3.5))])
OPEN = Grid(np.ones((100, 100, 19), np.float32), -50, -50, 0.5)
CLASSES = ("free", "road", "gravel")
ROAD = OPEN.with_values(np.ones((100, 100, 3), np.uint8))
HEEDLESS = Scorer({"progress": 20.0})
"""Wants only to go fast, so that the filter alone holds it back."""


def car(x, y, yaw=0.0, speed=0.0):
    return TrackedObject(1, x, y, yaw, 4.5, 1.8, speed * math.cos(yaw), speed * math.sin(yaw))


def person(x, y, vx=0.0, vy=0.0):
    return TrackedObject(2, x, y, 0, 0.5, 0.5, vx, vy, is_person=True)


def among(
    *objects, xy=STRAIGHT, speed=6.0, costs=OPEN, scorer=None, way=None, ground=ROAD, **changes
):
    path = np.column_stack([xy, paths.headings(xy)])
    way = way or Plan(Status.DRIVING, path=path, speeds=np.full(len(path), 6.0))
    settings = Settings().changed({key.replace("__", "."): value for key, value in changes.items()})
    around = Surroundings(EgoState(Pose(0, 0), speed), objects, costs, ground, lambda _: Limit())
    return TrajectoryPlanner(scorer or shipped_scorer(), CLASSES, 1, settings).plan(way, around)[0]


def reach(plan):
    return plan.path[-1, 0] if len(plan.path) else 0.0


def test_the_path_ends_short_of_a_halted_car_and_there_it_waits():
    plan = among(car(15, 0))
    assert reach(plan) == pytest.approx(15 - 2.25 - 2.35 - 1, abs=0.2) and plan.speeds.max() < 5.5
    plan = among(car(6.9, 0), speed=0)
    assert (plan.status, plan.reason) == (Status.WAITING, "for traffic at (6.9, 0.0)")
    assert not len(plan.path)


def test_it_drops_back_from_a_close_leader_and_closes_up_to_a_far_one():
    near, far = (among(car(x, 0, speed=4), speed=4).speeds.max() for x in (10, 21))
    assert near < 4 < far


def test_a_car_at_its_own_speed_is_no_reason_to_slow_and_a_faster_one_may_cut_in():
    way = Plan(Status.DRIVING, path=np.column_stack([2 * STRAIGHT, np.zeros(53)]))
    fast = {"way": way, "following__max_speed_mps": 14}
    assert among(car(21 + 4.6, 0, speed=12), speed=12, **fast).speeds.max() > 11.8
    assert among(car(8, 0, speed=9), speed=4.5, **fast).speeds.max() > 4.5


def test_gaps_that_the_user_sets_hold_whatever_was_learned():
    assert among(car(12, 0, speed=4), speed=4, scorer=HEEDLESS).speeds.max() > 4.5
    plan = among(car(12, 0, speed=4), speed=4, scorer=HEEDLESS, tracking__time_gap_s=2)
    assert plan.speeds.max() < 4
    assert among(car(9, 0), speed=0, scorer=HEEDLESS, tracking__gap_m=5).status is Status.WAITING


def test_with_nothing_in_the_way_it_sets_off_whatever_was_learned():
    assert (
        among(speed=0, scorer=Scorer({"speed 0.5": 9.0, "acceleration 1 0": 50.0})).speeds.max() > 0
    )


@pytest.mark.parametrize(
    "tracked",
    [
        car(18, 3.6, math.pi, 8),
        car(-7, 0, 0, 9),
        car(3, 3.6, 0, 9),
        car(14, -40, math.pi / 2, 5),
        car(18, 2, math.pi / 2, 8),
    ],
    ids=["oncoming", "behind", "overtaking", "crosses long after", "has crossed"],
)
def test_what_will_not_be_in_the_way_changes_nothing(tracked):
    assert among(tracked).speeds.min() == pytest.approx(among().speeds.min(), abs=0.25)


def test_an_oncoming_car_follows_a_bend_but_may_go_straight_at_a_junction():
    arc, angle = np.linspace(-0.3, 1.5, 50), 1.25
    xy = 14 * np.column_stack([np.sin(arc), 1 - np.cos(arc)])
    oncoming = car(10.3 * math.sin(angle), 14 - 10.3 * math.cos(angle), angle + math.pi, 5)
    bend = OPEN.with_values(OPEN.values.copy())
    bend.values[:45] = np.inf
    assert len(among(oncoming, xy=xy, costs=bend, speed=4).path) == len(xy)
    assert len(among(oncoming, xy=xy, speed=4).path) < 20


@pytest.mark.parametrize("scorer", [None, HEEDLESS])
@pytest.mark.parametrize("tracked", [car(15, -14, math.pi / 2, 6), person(15, -3, vy=1.3)])
def test_it_stops_clear_of_what_will_cross(tracked, scorer):
    assert 5 < reach(among(tracked, scorer=scorer)) < 15 - 2.35 - tracked.width_m / 2 - 0.4


def test_a_car_that_turns_across_is_not_taken_to_follow_a_kink_in_the_path():
    kinked = np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (8, 22), (0, 7))])
    assert reach(among(car(13, 7.5, math.pi + 0.75, 4), xy=kinked, speed=4)) < 8


def test_it_drives_on_when_stopping_would_leave_it_in_the_way():
    assert reach(among(car(3, -16, math.pi / 2, 6))) == 22


@pytest.mark.parametrize("scorer", [None, HEEDLESS])
def test_it_does_not_race_an_oncoming_car_that_turns_across(scorer):
    plan = among(car(15, 5.5, math.pi + 0.6, 2.5), speed=4.2, scorer=scorer)
    assert plan.speeds.max(initial=0) < 3.5 and reach(plan) < 6


def test_for_what_comes_head_on_from_afar_it_brakes_firmly_but_not_fully():
    assert 0 < among(car(40, 0, math.pi, 9), scorer=HEEDLESS).speeds.max() < 5.5
    assert not len(among(car(14, 0, math.pi, 9), scorer=HEEDLESS).path)


def test_a_glimpse_that_slides_toward_it_behind_a_standing_car_is_no_reason_to_brake():
    glimpse = TrackedObject(3, 14, 8, -2.5, 0.8, 0.3, -3.2, -2.4)
    assert reach(among(glimpse, speed=3)) < 22 == reach(among(glimpse, car(9, 4), speed=3))


def test_too_close_to_stop_gently_it_still_steers_along_the_path():
    plan = among(car(10, 0))
    assert reach(plan) == pytest.approx(10 - 2.25 - 2.35 - 1, abs=0.2) and plan.speeds.max() < 4.5


def test_at_speed_it_keeps_its_lane_rather_than_brake_for_a_car_beside_it():
    plan = among(car(-2, 2.6, speed=7), xy=swerve(2.5, 6))
    assert reach(plan) > 12 and plan.path[:, 1].max() < 0.1


def test_it_holds_back_for_a_car_that_cuts_in():
    assert reach(among(car(10, 2.8, -0.35, 5), scorer=HEEDLESS)) < 10


@pytest.mark.parametrize("scorer", [None, HEEDLESS])
def test_it_slows_past_a_person(scorer):
    assert 0 < among(person(8, -1.7), speed=3, scorer=scorer).speeds.max() <= 3


def test_past_a_car_at_an_angle_it_could_stop_if_that_pulled_out():
    assert among(car(5, 3.7, -2.4), speed=3, scorer=HEEDLESS).speeds.max() <= 3
    assert among(car(8, 6.5, -2.4), speed=5, scorer=HEEDLESS).speeds.max() > 5.5
    assert among(car(6, 5, math.pi - 0.5, 4), speed=3, scorer=HEEDLESS).speeds.max() <= 3
    assert among(car(9, 5, math.pi), speed=3, scorer=HEEDLESS).speeds.max() > 3.5


def test_it_slows_before_ground_that_was_driven_slowly_but_not_for_a_speck_of_it():
    wary = Scorer(shipped_scorer().weights | {"speed_on gravel 3": 60.0})
    speeds = []
    for columns in (slice(0), slice(62, 64), slice(62, None), slice(None)):
        ground = ROAD.with_values(ROAD.values.copy())
        ground.values[:, columns] = CLASSES.index("gravel")
        speeds.append(among(scorer=wary, speed=5, ground=ground).speeds.max())
    assert speeds[0] == speeds[1] > 5 > speeds[2] >= speeds[3]


def test_a_scorer_that_values_a_berth_moves_over_where_the_ground_allows():
    polite = Scorer({"progress": 5.0, "berth 2": 9.0, "offset 1": 3.0})
    assert among(person(14, -1.9), speed=3, scorer=polite).path[-1, 1] > 0.8
    narrow = OPEN.with_values(OPEN.values.copy())
    narrow.values[51:] = np.inf
    assert among(person(14, -1.9), speed=3, scorer=polite, costs=narrow).path[-1, 1] < 0.5


@pytest.mark.parametrize("ahead_m", [-4, -1, 0, 2])
@pytest.mark.parametrize("its_mps", [3.5, 6])
def test_it_does_not_change_lanes_into_a_car_beside_it(ahead_m, its_mps):
    plan = among(car(ahead_m, 3.5, speed=its_mps), xy=LANE_CHANGE, speed=3, scorer=HEEDLESS)
    assert plan.path[:, 1].max(initial=0) < 3.5 - 1.85


@pytest.mark.parametrize(
    "tracked",
    [car(0, -3.5, speed=6), car(-6, 0, speed=6), car(-12, 3.5, speed=3), car(-3, 3.5)],
    ids=["on the other side", "in the lane that it leaves", "well behind", "halted and passed"],
)
def test_it_changes_lanes_where_there_is_room(tracked):
    assert reach(among(tracked, xy=LANE_CHANGE, speed=3)) == 22


@pytest.mark.parametrize("side", [-1, 1])
def test_it_drives_through_a_bend_beside_a_car_in_the_next_lane(side):
    angles = np.linspace(-0.08, 0.44, 53)
    bend = 50 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    assert among(car(0, 3.5 * side, speed=9), xy=bend).speeds.min() > 5.7


def test_a_car_close_alongside_in_a_narrow_lane_is_no_reason_to_stop():
    wavering = np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (0, 8), (0, 0.6))])
    assert among(car(-2, 2.5, speed=7), xy=wavering).speeds.min() > 5.7


def swerve(aside_m, within_m=3):
    return np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (0, within_m), (0, aside_m))])


@pytest.mark.parametrize(
    "speed, patch_cost, swerves", [(0.5, 0.9, True), (6, 0.9, False), (6, 0.25, True)]
)
def test_at_speed_only_a_much_cheaper_patch_is_worth_a_swerve(speed, patch_cost, swerves):
    costs = OPEN.with_values(OPEN.values.copy())
    costs.values[53:] = patch_cost
    path = among(xy=swerve(2, 5), speed=speed, costs=costs).path
    assert (np.interp(5, *path[:, :2].T) > 1) == swerves


@pytest.mark.parametrize("side", [1, -1])
def test_it_does_not_graze_a_car_that_stands_beside_it(side):
    standing = car(-0.5, 2.3 * side)
    assert reach(among(standing, xy=swerve(0.5 * side), speed=0, scorer=HEEDLESS)) < 1
    for away_m in (0, 0.5):
        assert reach(among(standing, xy=swerve(-away_m * side), speed=0)) == 22


def leg_of_a_manoeuvre(gear, curvature, length_m=3.0):
    """The body pivots about its rear axle, so its nose swings out the other way in reverse."""
    runs_m = gear * np.linspace(0, length_m, 19)
    poses = np.array([roll(0, 0, 0, run, run * curvature, 1.45) for run in runs_m])
    speeds = gear * np.minimum(np.sqrt(length_m - np.abs(runs_m)), 1.2)
    return Plan(Status.DRIVING, path=poses, speeds=speeds, manoeuvring=True)


def test_no_manoeuvre_swings_the_body_into_a_car_that_creeps_close_by():
    rng, in_the_way, let_by = np.random.default_rng(0), 0, 0
    for _ in range(600):
        x, y, yaw = rng.uniform((-7, -5, -math.pi), (7, 5, math.pi))
        body = Actor(Material.CAR, Pose(x, y, yaw), 4.5, 1.8)
        if body.overlaps(Pose(0, 0), 5.1, 2.25):
            continue
        leg = leg_of_a_manoeuvre(rng.choice([-1, 1]), rng.choice([-0.19, 0.19]))
        plan = among(car(x, y, yaw, speed=0.6), way=leg, speed=0)
        in_the_way += any(body.overlaps(Pose(*pose), 4.7, 1.85) for pose in leg.path)
        let_by += len(plan.path) == len(leg.path)
        assert not any(body.overlaps(Pose(*pose), 4.7, 1.85) for pose in plan.path), (x, y, yaw)
    assert in_the_way > 30 and let_by > 30


@pytest.mark.parametrize("start", [(90.88, 54.71, 2.95), (89.9, 54.9, 2.95)])
def test_the_car_cuts_in_ahead_of_one_that_has_crept_up_to_its_flank(model, rig, start):
    """The other car's front corner is 0.1 m from its side, where the LiDAR never sees it."""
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
    assert offsets[offsets[:, 0] < vehicle.length_m / 2, 1].min() > vehicle.width_m / 2 + 0.02


def test_a_car_that_wavers_in_and_out_of_the_way_makes_no_flicker():
    planner, statuses = TrajectoryPlanner(shipped_scorer(), CLASSES, 1, Settings()), []
    way = Plan(Status.DRIVING, path=np.column_stack([STRAIGHT, np.zeros(53)]))
    for tick, x in enumerate([6.9, 6.9, 14, 14] * 5 + [14] * 6):
        ego = EgoState(Pose(0, 0), time_s=tick / 10)
        around = Surroundings(ego, (car(x, 0),), OPEN, ROAD, lambda _: Limit())
        statuses.append(planner.plan(way, around)[0].status)
    assert [status for status, _ in groupby(statuses)] == [Status.WAITING, Status.DRIVING]


def test_the_last_metres_of_a_chosen_stop_are_driven_and_not_a_full_brake():
    plan = among(car(7.0, 0), speed=1.5)
    assert len(plan.path) and plan.speeds.max() < 0.8


def test_a_slow_car_is_not_expected_to_come_through_a_queue():
    queue = car(8, 3.4)._replace(id=3)
    coming = car(8, 7.5, -math.pi / 2, speed=4)
    assert (
        among(coming, speed=5).speeds.max(initial=0)
        < 4
        < among(coming, queue, speed=5).speeds.max()
    )


def test_it_holds_its_lane_where_a_change_would_be_into_a_slower_car():
    plan = among(car(7.5, 3.5, speed=3), xy=LANE_CHANGE, speed=7)
    assert len(plan.path) and np.interp(8, *plan.path[:, :2].T) < 2.0


def test_a_slow_car_that_will_join_from_far_aside_is_passed_first():
    assert among(car(8, 10, -0.7, speed=3), speed=6).speeds.max() > 5


def test_it_finishes_a_pass_when_the_new_way_leads_into_the_car_too_late_to_stop():
    planner, passing = TrajectoryPlanner(shipped_scorer(), CLASSES, 1, Settings()), STRAIGHT
    back = np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (0, 5), (0, -2.6))])
    around = Surroundings(EgoState(Pose(0, 0), 6.0), (car(7, -2.6),), OPEN, ROAD, lambda _: Limit())
    for xy in (passing, back):
        path = np.column_stack([xy, paths.headings(xy)])
        plan, _ = planner.plan(
            Plan(Status.DRIVING, path=path, speeds=np.full(len(xy), 6.0)), around
        )
    assert reach(plan) > 12 and np.abs(plan.path[:, 1]).max() < 0.1


def test_once_a_way_gets_by_someone_who_waits_it_is_kept_though_the_search_flips():
    planner, goes = TrajectoryPlanner(shipped_scorer(), CLASSES, 1, Settings()), []
    turning = np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (0, 6), (0, -2.5))])
    at_them, by = (np.column_stack([xy, paths.headings(xy)]) for xy in (turning, STRAIGHT))

    def no_room_to_swerve(plan):
        return Limit() if plan.path is at_them or plan.path is by else Limit(0.0, (0, 0), True)

    for tick in range(80):
        path = by if tick > 45 and tick % 4 == 0 else at_them
        way = Plan(Status.DRIVING, path=path, speeds=np.full(len(path), 6.0))
        ego = EgoState(Pose(0, 0), time_s=tick / 10)
        around = Surroundings(ego, (person(3.6, -2.0),), OPEN, ROAD, no_room_to_swerve)
        goes.append(reach(planner.plan(way, around)[0]) > 5)
    assert not any(goes[20:45]) and all(goes[60:])
