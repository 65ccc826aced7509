import math

import numpy as np
import pytest

from irl_nav import Plan, Pose, Settings, Status
from irl_nav.geometry import paths
from irl_nav.geometry.ego import EgoState
from irl_nav.geometry.grid import Grid
from irl_nav.planning.hybrid_astar import roll
from irl_nav.sim.actors import Actor
from irl_nav.sim.mesh import Material
from irl_nav.tracking.objects import TrackedObject
from irl_nav.yielding.rules import Yielding

STRAIGHT = np.column_stack([np.arange(-4, 22.1, 0.5), np.zeros(53)])
ARC = np.linspace(-0.3, 1.5, 50)
BEND = 14 * np.column_stack([np.sin(ARC), 1 - np.cos(ARC)])


def car(x, y, yaw=0.0, speed=0.0):
    return TrackedObject(1, x, y, yaw, 4.5, 1.8, speed * math.cos(yaw), speed * math.sin(yaw))


def person(x, y, vx=0.0, vy=0.0):
    return TrackedObject(2, x, y, 0, 0.5, 0.5, vx, vy, is_person=True)


def among(*objects, xy=STRAIGHT, speed=6.0, costs=None):
    path = np.column_stack([xy, paths.headings(xy)])
    plan, yielding = (
        Plan(Status.DRIVING, path=path, speeds=np.full(len(path), 6.0)),
        Yielding(Settings()),
    )
    return yielding.apply(plan, objects, EgoState(Pose(0, 0), speed), costs)


def test_the_path_ends_a_gap_short_of_a_halted_car_and_there_it_waits():
    plan = among(car(15, 0))
    assert (
        plan.path[-1, 0] == pytest.approx(15 - 2.25 - 2.35 - 2.5, abs=0.5) and plan.speeds[-1] == 0
    )
    plan = among(car(6.9, 0), speed=0)
    assert (plan.status, plan.reason, len(plan.path)) == (
        Status.WAITING,
        "for traffic at (6.9, 0.0)",
        0,
    )


def test_it_keeps_a_time_gap_behind_a_moving_car():
    plan = among(car(10, 0, speed=5))
    assert plan.speeds.max() == pytest.approx((10 - 4.6) / 1.2, abs=0.45)
    assert plan.path[-1, 0] + 2.35 < 10 - 2.25


@pytest.mark.parametrize(
    "tracked",
    [
        car(18, 3.6, math.pi, 8),
        car(-7, 0, 0, 9),
        car(3, 3.6, 0, 9),
        car(14, -40, math.pi / 2, 5),
        car(18, 2, math.pi / 2, 8),
        person(12, -3.5),
    ],
    ids=[
        "oncoming",
        "behind",
        "overtaking",
        "crosses long after",
        "has crossed",
        "on the sidewalk",
    ],
)
def test_what_will_not_be_in_the_way_changes_nothing(tracked):
    plan = among(tracked)
    assert plan.path[-1, 0] == 22 and plan.speeds.min() == 6


def test_an_oncoming_car_follows_a_bend_but_may_go_straight_at_a_junction():
    angle = 1.25
    oncoming = car(10.3 * math.sin(angle), 14 - 10.3 * math.cos(angle), angle + math.pi, 5)
    junction = Grid(np.ones((100, 100, 19), np.float32), -50, -50, 0.5)
    bend = junction.with_values(junction.values.copy())
    bend.values[:45] = np.inf
    assert len(among(oncoming, xy=BEND, costs=bend, speed=4).path) == len(BEND)
    assert paths.arc_length(among(oncoming, xy=BEND, costs=junction, speed=4).path)[-1] < 10


@pytest.mark.parametrize("tracked", [car(15, -14, math.pi / 2, 6), person(15, -3, vy=1.3)])
def test_it_stops_clear_of_what_will_cross(tracked):
    assert 5 < among(tracked).path[-1, 0] < 15 - 2.35 - tracked.width_m / 2 - 0.4


def test_it_drives_on_when_stopping_would_leave_it_in_the_way():
    assert among(car(3, -16, math.pi / 2, 6)).path[-1, 0] == 22


@pytest.mark.parametrize("yaw, most_mps", [(2.6, 3.0), (math.pi, 6.0), (math.pi / 2, 6.0)])
def test_it_slows_for_a_car_that_stands_at_an_angle_and_may_be_turning_across(yaw, most_mps):
    plan = among(car(14, 4.5, yaw))
    assert plan.path[-1, 0] == 22 and plan.speeds.min() == most_mps


def test_one_scan_without_the_conflict_does_not_release_a_full_brake():
    plan = Plan(Status.DRIVING, path=np.column_stack([STRAIGHT, 0 * STRAIGHT[:, 0]]))
    yielding = Yielding(Settings())
    statuses = [
        yielding.apply(
            plan, [car(7, 0)] * (scan == 1), EgoState(Pose(0.5 * scan, 0), 5, 0, scan / 10)
        ).status
        for scan in range(7)
    ]
    assert statuses == [Status.DRIVING, *[Status.WAITING] * 4, *[Status.DRIVING] * 2]


def test_it_holds_back_for_a_car_that_cuts_in():
    assert among(car(10, 2.8, -0.35, 5)).path[-1, 0] < 9


def test_the_strip_that_a_leader_hides_costs_no_more_than_the_vehicles_own_place():
    costs = Grid(np.full((100, 100, 19), 3, np.float32), -50, -50, 0.5)
    costs.values[50, 50], costs.values[50, 80] = 0.5, np.inf
    along_x = (
        Yielding(Settings())
        .costs_with_objects(costs, [car(8, 0.25)], Pose(0.25, 0.25))
        .values[..., 0]
    )
    assert [along_x[costs.cell_of(*xy)] for xy in ((12, 0.2), (12, 3), (15.2, 0.2))] == [
        0.5,
        3,
        np.inf,
    ]
    oncoming = Yielding(Settings()).costs_with_objects(
        costs, [car(8, 0.25, math.pi, 5)], Pose(0.25, 0.25)
    )
    assert (oncoming.values == costs.values).all()


@pytest.mark.parametrize("side", [1, -1])
def test_a_leader_that_turns_off_hides_its_lane_of_the_side_street_too(side):
    costs = Grid(np.full((100, 100, 19), 3, np.float32), -50, -50, 0.5)
    costs.values[50, 50] = 0.5

    def cost_in_side_street(other):
        seen = Yielding(Settings()).costs_with_objects(costs, [other], Pose(0.25, 0.25))
        return seen.values[(*costs.cell_of(14.25, side * 12), 4 * side % 16)]

    assert cost_in_side_street(car(14.25, side * 6, side * math.pi / 2, 3)) == 0.5
    assert cost_in_side_street(car(14.25, side * 6, side * math.pi / 2)) == 3  # it stands
    assert cost_in_side_street(car(14.25, side * 16, -side * math.pi / 2, 3)) == 3  # it comes out


def test_it_slows_past_a_person_and_moves_over_unless_they_are_crossing():
    plan = among(person(14, -2.2))
    assert plan.path[-1, 0] == 22 and plan.speeds[plan.path[:, 0] == 12] == 3
    costs, yielding = Grid(np.ones((100, 100, 19), np.float32), -50, -50, 0.5), Yielding(Settings())
    raised = yielding.costs_with_objects(costs, [person(14, -1.2, vx=-1)], Pose(0, 0))
    assert (
        raised.values[costs.cell_of(12, 0)].min() > 3
        and raised.values[costs.cell_of(12, 1.7)].max() == 1
    )
    assert (
        yielding.costs_with_objects(costs, [person(14, -1.2, vy=1.2)], Pose(0, 0)).values.max() == 1
    )


LANE_CHANGE = np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (2, 10), (0, 3.5))])


@pytest.mark.parametrize("ahead_m", [-4, -1, 0, 2])
@pytest.mark.parametrize("its_mps", [3.5, 6])
def test_it_does_not_change_lanes_into_a_car_beside_it(ahead_m, its_mps):
    plan = among(car(ahead_m, 3.5, speed=its_mps), xy=LANE_CHANGE)
    assert plan.speeds[-1] == 0 and plan.path[-1, 1] < 3.5 - 1.85


@pytest.mark.parametrize(
    "tracked",
    [car(0, -3.5, speed=6), car(-6, 0, speed=6), car(-12, 3.5, speed=3), car(-3, 3.5)],
    ids=["on the other side", "in the lane that it leaves", "well behind", "halted and passed"],
)
def test_it_changes_lanes_where_there_is_room(tracked):
    assert among(tracked, xy=LANE_CHANGE).path[-1, 0] == 22


@pytest.mark.parametrize("side", [-1, 1])
def test_it_drives_through_a_bend_beside_a_car_in_the_next_lane(side):
    angles = np.linspace(-0.08, 0.44, 53)
    bend = 50 * np.column_stack([np.sin(angles), 1 - np.cos(angles)])
    assert among(car(0, 3.5 * side, speed=9), xy=bend).speeds.min() == 6


def test_a_car_close_alongside_in_a_narrow_lane_is_no_reason_to_stop():
    wavering = np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (0, 8), (0, 0.6))])
    assert among(car(-2, 2.5, speed=7), xy=wavering).speeds.min() == 6


def swerve(aside_m, within_m=3):
    return np.column_stack([STRAIGHT[:, 0], np.interp(STRAIGHT[:, 0], (0, within_m), (0, aside_m))])


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("standing, within_m", [(car(-0.5, 2.3), 3), (person(-0.3, 1.5), 1)])
def test_it_does_not_graze_what_stands_beside_it(standing, within_m, side):
    standing = standing._replace(y=side * standing.y)
    plan = among(standing, xy=swerve(0.5 * side, within_m), speed=0)
    assert plan.status is Status.WAITING or plan.path[-1, 0] < 1
    for away_m in (0, 0.5):
        assert among(standing, xy=swerve(-away_m * side), speed=0).path[-1, 0] == 22


@pytest.mark.parametrize(
    "other, raised",
    [
        (car(-2, 3.5, speed=6), True),
        (car(2, 3.5, speed=3), True),
        (car(-12, 3.5, speed=6), False),
        (car(0, 3.5, math.pi, 6), False),
        (car(-2, 3.5), False),
    ],
    ids=["drawing level", "just ahead", "well behind", "oncoming", "halted"],
)
def test_the_lane_of_a_car_alongside_costs_more_and_the_vehicles_own_does_not(other, raised):
    costs = Grid(np.ones((88, 88, 19), np.float32), -44, -44, 0.5)
    planned_on = Yielding(Settings()).costs_with_objects(costs, [other], Pose(0, 0))
    assert (planned_on.values[planned_on.cell_of(5, 3.5)] > 4).all() == raised
    assert (planned_on.values[: planned_on.cell_of(0, 1)[0]] == 1).all()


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
        plan = Yielding(Settings()).apply(leg, [car(x, y, yaw, speed=0.6)], EgoState(Pose(0, 0)))
        in_the_way += any(body.overlaps(Pose(*pose), 4.7, 1.85) for pose in leg.path)
        let_by += len(plan.path) == len(leg.path)
        assert not any(body.overlaps(Pose(*pose), 4.7, 1.85) for pose in plan.path), (x, y, yaw)
    assert in_the_way > 30 and let_by > 30
