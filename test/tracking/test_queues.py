"""Which standing vehicles have a reason to stand."""

import numpy as np
import pytest

from irl_nav import Pose, Settings, Signal
from irl_nav.tracking.clusters import Kind, find_clusters
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.queues import find_queues, is_at_bumper, waits_for
from irl_nav.tracking.track import Track

HERE = Pose(0, 0)
STREET = np.mgrid[0:60:0.5, -2:5:0.5].reshape(2, -1).T
CROSSROADS = np.vstack([STREET, np.mgrid[30:37:0.5, -20:20:0.5].reshape(2, -1).T])


def car(number, x, y=0.0, yaw=0.0, speed=0.0):
    return TrackedObject(number, x, y, yaw, 4.5, 1.8, speed * np.cos(yaw), speed * np.sin(yaw))


QUEUE, ACROSS_THE_STREET = [car(1, 18), car(2, 25)], car(3, 25, y=5.5)


def queues(traffic=(), signals=(), road=STREET):
    return find_queues([*QUEUE, ACROSS_THE_STREET], traffic, signals, HERE, road)


def test_on_an_empty_street_they_are_parked():
    assert not any(queues())


def test_traffic_that_crosses_before_the_first_holds_them_all():
    assert queues([car(9, 34, -10, np.pi / 2, 5)]).held == {1, 2}


@pytest.mark.parametrize("state, held", [("red", {1, 2}), ("green", set()), ("stop", set())])
def test_only_a_red_light_holds_for_good_so_a_van_at_a_sign_is_passed_in_the_end(state, held):
    assert queues(signals=[Signal(((28, 2), (28, -2)), 0, state)]) == (held, {1, 2}, set(), set())


def test_a_row_is_a_queue_once_one_of_it_was_seen_to_halt():
    assert queues(traffic=QUEUE[:1]).lined_up == {1, 2}
    assert not find_queues(QUEUE[:1], QUEUE[:1], (), HERE, STREET).lined_up
    assert find_queues(QUEUE[1:], QUEUE[1:], (), HERE, CROSSROADS).lined_up == {2}


def test_a_junction_shows_in_the_road_or_in_a_side_streets_line():
    assert queues(road=CROSSROADS).at_junction == {1, 2}
    assert queues(signals=[Signal(((33, -8), (37, -8)), np.pi / 2, "stop")]).at_junction == {1, 2}


def test_a_car_that_came_the_other_way_waits_for_the_vehicle_only_in_its_way():
    assert waits_for(HERE, car(1, 6, 1, np.pi))
    assert not waits_for(HERE, car(1, 6, 3.5, np.pi)) and not waits_for(HERE, car(1, 6))


def test_nobody_parks_abreast_of_another_nor_with_company_in_the_middle_of_the_road():
    assert find_queues([*QUEUE, car(3, 26, y=3.5)], (), (), HERE, STREET).in_the_way == {1, 2, 3}
    three_lanes = np.mgrid[0:60:0.5, -5:5:0.5].reshape(2, -1).T
    assert queues(road=three_lanes).in_the_way == {1, 2}
    assert not find_queues(QUEUE[:1], (), (), HERE, three_lanes).in_the_way


def test_nobody_parks_in_the_lane_of_a_fast_road():
    assert find_queues([*QUEUE, ACROSS_THE_STREET], (), (), HERE, STREET, 20).in_the_way == {1, 2}


def test_a_leader_that_has_crept_over_a_stop_line_still_waits_at_the_junction():
    leader = TrackedObject(1, 9.0, 0.0, 0.0, 4.5, 1.8)
    line = Signal(((6.5, 2.0), (6.5, -2.0)), 0.0, "stop")
    assert find_queues([leader], [leader], [line], Pose(0, 0), np.empty((0, 2))).lined_up == {1}


def test_a_cyclist_waits_at_a_junction_as_a_car_does_but_a_person_beside_the_lane_does_not():
    people = [TrackedObject(n, 25, y, 0, 0.5, 0.5, is_person=True) for n, y in ((1, 0), (2, -3))]
    assert find_queues(people, (), (), HERE, CROSSROADS).at_junction == {1}


def test_two_cars_parked_in_line_are_not_abreast_to_a_vehicle_that_pulls_out():
    row = [TrackedObject(i, 8 + 5.5 * i, 0, 0, 4.5, 1.8) for i in range(2)]
    assert not find_queues(row, [], [], Pose(0, 0.5, 0.35), np.empty((0, 2))).in_the_way
    pair = [row[0], row[0]._replace(id=1, y=3.4)]
    assert find_queues(pair, [], [], Pose(0, 0), np.empty((0, 2))).in_the_way == {0, 1}


@pytest.mark.parametrize("course, queues", [(0.0, True), (np.pi / 2, False), (np.pi, False)])
def test_one_who_came_along_the_lane_at_a_walk_may_be_a_cyclist(course, queues):
    points = np.array([(20, 0, 1.0), (20.2, 0.1, 1.2), (20.1, 0.2, 1.4)])
    (cluster,) = find_clusters(points, np.full(3, Kind.PERSON), np.array([0, 0, 2.0]))
    track = Track(1, cluster, 0.0)
    track.yaw, track.travelled_m = course, 9.0
    assert track.may_queue(HERE.yaw) == queues


def test_a_leader_that_halts_well_before_a_junction_may_hide_the_queue():
    lorry, side_street = [car(1, 15)], [Signal(((50, -8), (54, -8)), np.pi / 2, "stop")]
    assert find_queues(lorry, lorry, side_street, HERE, STREET).lined_up == {1}
    assert not any(find_queues(lorry, (), side_street, HERE, STREET))


@pytest.mark.parametrize(
    "count, kerb_m, is_busy, queues",
    [(3, 2, False, True), (2, 2, True, True), (2, 2, False, False), (3, 1.2, True, False)],
    ids=["three", "two in a busy town", "two on a quiet street", "pulled over"],
)
def test_a_row_that_stands_clear_of_the_kerb_is_a_queue(count, kerb_m, is_busy, queues):
    row, road = [car(i, 15 + 7 * i) for i in range(count)], STREET[STREET[:, 1] >= -kerb_m]
    assert len(find_queues(row, (), (), HERE, road, is_busy=is_busy).lined_up) == count * queues


def test_a_car_at_the_bumper_is_in_no_queue_whichever_way_it_came():
    assert is_at_bumper(HERE, Settings().vehicle, car(1, 4.8, 1.5))
    assert not is_at_bumper(HERE, Settings().vehicle, car(1, 5.6))
