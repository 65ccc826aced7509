"""Against the carla wheel's own lane graph."""

import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import cKDTree

from irl_nav import Goal, IrlNavError, Pose, Settings
from irl_nav.files import DEMO_TOWN
from irl_nav.geometry import paths
from irl_nav.routing.loading import load_graph, parse_graph
from irl_nav.routing.router import Router
from irl_nav.sim.roads import pose_of
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import load_network

SHARED = ["towns/Town03", "towns/Town04", "opendrive/fabriksgatan", "opendrive/multi_intersections"]


@pytest.fixture(params=["demo", *SHARED])
def town(request):
    demo = request.param == "demo"
    return DEMO_TOWN if demo else request.getfixturevalue("data") / f"{request.param}.xodr"


def samples(graph):
    """Poses along every edge, and half the width of each."""
    lines = [paths.resample(line, 0.25) for line in graph.lines]
    poses = np.vstack([np.column_stack([line, paths.headings(line)]) for line in lines])
    return poses, np.repeat(graph.widths_m / 2, [len(line) for line in lines])


def test_every_lane_lies_within_an_edge_that_runs_its_way(town):
    poses, half_widths = samples(load_graph(town))
    tree = cKDTree(poses[:, :2])
    for waypoint in load_network(town).map.generate_waypoints(10.0):
        lane = pose_of(waypoint)
        near = np.array(tree.query_ball_point(lane[:2], 10), int)
        apart = np.hypot(*(poses[near, :2] - lane[:2]).T)
        inside = apart < half_widths[near] - waypoint.lane_width / 2 + 0.3
        assert (inside & (np.cos(poses[near, 2] - lane.yaw) > 0.9)).any(), lane


def test_routes_are_as_short_as_the_wheels_and_take_no_forbidden_turn(town):
    network, router = load_network(town), Router(load_graph(town), Settings())
    ratios = []
    for route in random_routes(network, 25, 0):
        found = router.route(Pose(*route.start), Goal(*route.goal))
        ratios.append(paths.arc_length(found)[-1] / route.length_m())
    assert np.median(ratios) == pytest.approx(1, abs=0.02) and max(ratios) < 1.2
    starts = cKDTree([line[0] for line in router.graph.lines])
    for before, after in network.map.get_topology():
        assert starts.query(pose_of(before)[:2])[0] < 8 or starts.query(pose_of(after)[:2])[0] < 8
    for edge, after in router.graph.links:
        out, into = (router.graph.lines[edge][-2:], router.graph.lines[after][:2])
        assert (out[1] - out[0]) @ (into[1] - into[0]) >= 0


def test_left_hand_traffic_keeps_left():
    road = """<OpenDRIVE><road id="1" length="50" rule="{}"><planView>
      <geometry s="0" x="0" y="0" hdg="0" length="50"><line/></geometry></planView>
      <lanes><laneSection s="0"><left><lane id="1" type="driving">
      <width sOffset="0" a="3" b="0" c="0" d="0"/></lane></left></laneSection></lanes>
      </road></OpenDRIVE>"""
    for rule, end_x in (("LHT", 50), ("RHT", 0)):
        (line,) = parse_graph(road.format(rule), "road", Settings()).lines
        assert line[-1] == pytest.approx((end_x, 1.5), abs=1e-3)
    with pytest.raises(IrlNavError, match="road 1 cannot be read: 'hdg' is missing"):
        parse_graph(road.replace('hdg="0"', ""), "road", Settings())


def test_reading_needs_no_carla():
    code = (
        "import sys, pathlib; sys.modules['carla'] = None\n"
        "from irl_nav.routing.loading import load_graph\n"
        "assert load_graph(pathlib.Path(sys.argv[1])).lines"
    )
    subprocess.run([sys.executable, "-c", code, DEMO_TOWN], check=True)


def test_a_connection_that_names_the_wrong_end_keeps_its_turn():
    text = DEMO_TOWN.read_text()
    other = {"start": "end", "end": "start"}
    wrong = re.sub(r'(<connection [^>]*contactPoint=")(\w+)', lambda m: m[1] + other[m[2]], text)
    links = [parse_graph(each, "town", Settings()).links.tolist() for each in (text, wrong)]
    assert wrong != text and links[0] == links[1]


@pytest.mark.parametrize("name", ["bendplatz", "frankenberg", "heckstrasse", "neuweiler"])
def test_every_way_through_a_real_junction_can_be_entered_and_left(data, name):
    graph = load_graph(data / f"real_junctions/{name}.xodr")
    assert set(graph.in_junction) <= set(graph.links[:, 0]) & set(graph.links[:, 1])
