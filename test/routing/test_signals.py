"""Lights, signs, limits and turning lanes from a road graph."""

import math
from collections import Counter

import numpy as np
import pytest

from irl_nav import Goal, Pose, Settings, Signal
from irl_nav.files import DEMO_TOWN
from irl_nav.perception.signals import from_rows, to_rows
from irl_nav.routing.corridor import Corridor
from irl_nav.routing.graph import RoadGraph, pairs
from irl_nav.routing.lights import Trigger, lines_of
from irl_nav.routing.loading import load_graph
from irl_nav.routing.router import Router
from irl_nav.sim.roads import RoadNetwork, pose_of


def graph_with(*signals):
    street = np.array([(0, -3.5), (100, -3.5)])
    return RoadGraph([street], np.array([7.0]), pairs([]), pairs([]), signals=to_rows(signals))


def light(y, x=50.0, heading=0.0):
    return Signal(((x, y + 1.75), (x, y - 1.75)), heading, "unknown")


@pytest.mark.parametrize("town, lights", [("Town01", 36), ("Town02", 24)])
def test_carlas_lights_each_give_a_line_across_a_lane_before_a_junction(data, town, lights):
    path = data / f"towns_with_lights/{town}.xodr"
    network, signals = RoadNetwork(path), from_rows(load_graph(path).signals)
    assert Counter(signal.state for signal in signals) == {"unknown": lights}
    for signal in signals:
        before = Pose(*signal.middle, signal.heading).moved(-1)
        lane = network.nearest(before.x, before.y)
        assert not lane.is_junction and any(after.is_junction for after in lane.next(3.0))
        assert pose_of(lane) == pytest.approx((*before[:2], pose_of(lane).yaw), abs=0.2)
        assert math.cos(pose_of(lane).yaw - signal.heading) > 0.99


def test_a_limit_in_miles_an_hour_is_read_and_braked_for(data):
    assert load_graph(data / "towns/Town01.xodr").limits_mps.min() == pytest.approx(25 * 0.44704)
    route = np.array([(x, 0, 7, 20 if x < 60 else 8, 0) for x in range(0, 100, 2)], float)
    limits = Corridor(route).limits_mps(np.array([0, 50, 70]), braking_mps2=2)
    np.testing.assert_allclose(limits, [math.sqrt(64 + 4 * 60), math.sqrt(64 + 4 * 10), 8])


def test_a_box_on_one_lane_stands_for_the_whole_approach_unless_another_is_nearer():
    graph = graph_with(light(-1.75), light(-5.25), light(1.75, x=70, heading=math.pi))
    boxes = [Trigger(Pose(73, 1.75), 3, 1.75), Trigger(Pose(47, -5.25, math.pi / 2), 1.75, 3)]
    rows, lights = lines_of(boxes, graph)
    assert (rows[:, 0].tolist(), lights.tolist()) == ([50, 50, 70], [1, 1, 0])
    assert lines_of([*boxes, Trigger(Pose(47, -1.75), 3, 1.75)], graph)[1].tolist() == [2, 1, 0]


def test_a_light_that_the_graph_lacks_gets_a_line_where_traffic_leaves_its_box():
    box = Trigger(Pose(47, -5, math.pi / 2), 1.75, 3)
    np.testing.assert_allclose(lines_of([box], graph_with())[0], [(48.5, 0, 48.5, -7, 0, 0)])
    onward = [s for s in from_rows(lines_of([box], None)[0]) if math.cos(s.heading) > 0.9]
    assert [signal.middle for signal in onward] == [pytest.approx((48.5, -5))]
    assert not len(lines_of([], load_graph(DEMO_TOWN))[0])


@pytest.mark.parametrize("side, lane_y", [(1, -1.75), (-1, -8.75)])
def test_before_a_turn_the_route_narrows_to_the_lane_that_leads_into_it(side, lane_y):
    angles = np.linspace(0, math.pi / 2, 12)
    turn = np.column_stack([100 + 10 * np.sin(angles), lane_y + side * 10 * (1 - np.cos(angles))])
    lines = [np.array([(0, -5.25), (100, -5.25)]), turn, turn[-1] + [(0, 0), (0, 50 * side)]]
    streets = lines, np.array([10.5, 3.5, 3.5]), pairs([(0, 1), (1, 2)]), pairs([])
    router = Router(RoadGraph(*streets, in_junction=(1,)), Settings())
    route = router.route(Pose(5, -5.25), Goal(*lines[2][1]))
    np.testing.assert_allclose(route[[5, 42], 1:3], [(-5.25, 10.5), (lane_y, 3.5)])
    lanes = np.array([(x, y) for x in (20, 90) for y in (lane_y, -5.25)])
    assert Corridor(route).off_lane_m(lanes, slice(0, 60)) == pytest.approx([0, 0, 0, 2.9])
