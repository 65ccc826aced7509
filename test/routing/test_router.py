import math

import numpy as np
import pytest

from irl_nav import Goal, IrlNavError, Pose, Settings, Status, load_settings
from irl_nav.geometry import paths
from irl_nav.routing.from_drives import graph_from_trails
from irl_nav.routing.geojson import write_geojson
from irl_nav.routing.loading import load_graph, parse_graph
from irl_nav.routing.route_guide import RouteGuide
from irl_nav.routing.router import Router
from support.command import run
from support.road_graphs import block, feature, length_m, router_of, text_of
from support.scenes import drive_messages, write_bag
from support.streets import Streets, glide, new_planner


@pytest.mark.parametrize(
    "tags, expected",
    [({}, 160), ({"oneway": "yes"}, 160), ({"oneway": "-1"}, 280), ({"oneway": False}, 160)],
)
def test_one_way_streets_are_respected(tags, expected):
    router = router_of(*block(**tags))
    assert length_m(router, Pose(-30, -2), Goal(130, -2, 0)) == pytest.approx(expected, abs=1)


def test_a_closure_is_avoided_by_turning_around_and_only_then():
    router, goal = router_of(*block()), Goal(130, 0)
    assert length_m(router, Pose(30, -2), goal, [Pose(50, 0)]) == pytest.approx(280, abs=1)
    assert length_m(router, Pose(30, 2, math.pi), goal) == pytest.approx(280, abs=1)


def test_a_nav2_graph_is_directed_and_needs_no_edge_geometry():
    nodes = [
        feature(xy, "Point", id=i, frame="map") for i, xy in enumerate([(0, 0), (40, 0), (40, 30)])
    ]
    edges = [feature(None, "MultiLineString", id=9 + i, startid=i, endid=i + 1) for i in range(2)]
    router = router_of(*nodes, *edges)
    assert length_m(router, Pose(0, 0), Goal(40, 30)) == pytest.approx(70, abs=1)
    with pytest.raises(IrlNavError, match=r"no route along roads .* one-way"):
        router.route(Pose(40, 30, -1.57), Goal(0, 0))
    with pytest.raises(IrlNavError, match="names node 2, which is not there"):
        router_of(*nodes[:2], *edges)


def test_an_openstreetmap_export_is_placed_by_its_origin_and_footways_are_left_out():
    street = feature([(11, 45), (11.01, 45), (11.01, 45.01)], highway="residential", oneway="yes")
    footway = feature([(11, 45), (11.01, 45.01)], highway="footway")
    (line,) = router_of(street, footway, origin=(45, 11)).graph.lines
    # At 45 degrees, a degree of longitude is 78.847 km and one of latitude 111.132 km.
    assert line == pytest.approx(np.array([(0, 0), (788.47, 0), (788.4, 1111.3)]), abs=0.2)
    with pytest.raises(IrlNavError, match=r"in degrees.*routing\.origin"):
        router_of(street)


@pytest.mark.parametrize(
    "text, words",
    [
        ("roads: []", "neither"),
        ("<osm version='0.6'/>", "Export it as GeoJSON"),
        ("<OpenDRIVE>", "not an OpenDRIVE file"),
        ("<OpenDRIVE/>", "no road"),
        ('{"type": "Point"}', "no list of features"),
        ('{"features": [3]}', "cannot be read"),
        ('{"features": [], "format_version": 2}', "newer"),
        (text_of(feature([(0, 0), (1e300, 0)])), "not a finite place"),
        (text_of(feature([(0, 0), (9, 0)], frame="odom")), "in the frame 'odom'"),
    ],
)
def test_a_bad_file_gets_one_clear_line(text, words):
    with pytest.raises(IrlNavError, match=words):
        parse_graph(text, "roads", Settings().changed({"frames.world": "map"}))


def planner_on(tmp_path, goal, **changes):
    (tmp_path / "roads.geojson").write_text(text_of(*block()))
    return new_planner(goal, routing__map=str(tmp_path / "roads.geojson"), **changes)


def streets():
    return Streets((-50, -6, 160, 6), (-6, 0, 6, 66), (0, 54, 106, 66), (94, 0, 106, 66))


def test_a_graph_in_the_wrong_frame_is_said_to_be(tmp_path):
    planner = planner_on(tmp_path, Goal(130, 0), routing__offset=(0, 500, 0))
    _, plan = glide(streets(), planner, Pose(-30, -2))
    assert plan.status is Status.UNREACHABLE and "502 m from" in plan.reason
    assert "another frame" in plan.reason


def test_the_graph_chooses_the_street_and_not_the_lane(tmp_path):
    trails = []
    for shift in (0, 2):
        planner = planner_on(tmp_path, Goal(60, 58, 0), routing__offset=(shift, shift, 0))
        trail, plan = glide(streets(), planner, Pose(-45, -3))
        assert plan.status is Status.ARRIVED and paths.arc_length(trail)[-1] < 170
        trails.append(trail[trail[:, 0] < -25, 1])
    assert np.abs(np.concatenate(trails) + 3).max() < 0.6


@pytest.mark.parametrize("goal", [Goal(140, -2, 0), Goal(85, -2, 0)])
def test_a_blocked_street_is_given_up_for_another(tmp_path, goal):
    town = streets()
    town.pave((50, -6, 54, 6), paved=False)
    trail, plan = glide(town, planner_on(tmp_path, goal), Pose(-30, -2))
    assert plan.status is Status.ARRIVED and trail[:, 1].max() > 50
    assert paths.arc_length(trail)[-1] < 430


@pytest.mark.parametrize("walled", [True, False])
def test_a_vehicle_that_turns_away_from_a_wall_by_itself_is_not_routed_back_there(walled):
    """It was never blocked, as in a street that is wide enough for a U-turn."""
    town, goal = streets(), Goal(140, -2, 0)
    town.pave((50, -6, 54, 6), paved=not walled)
    guide = RouteGuide(router_of(*block(oneway="yes")).route, horizon_m=22)
    for time_s, x in enumerate(range(-30, 41, 10)):
        guide.update(Pose(x, -2), goal, time_s)
        guide.look_ahead(town.window(Pose(x, -2))[0], Pose(x, -2), time_s)
    guide.update(Pose(-15, -2), goal, 20)
    assert (guide.corridor.route[:, 1].max() > 50) == walled


def trail_through(*corners):
    xy = paths.smooth(paths.resample(np.array(corners, float), 0.5), 6)
    return np.column_stack([xy, paths.headings(xy)])


def test_drives_join_into_routes_that_none_of_them_took(tmp_path):
    first = trail_through((0, -60), (0, 0), (100, 0))
    second = trail_through((30, 3.5), (150, 3.5), (150, 80))
    write_geojson(tmp_path / "roads.geojson", graph_from_trails([first, second, first]))
    router = Router(load_graph(tmp_path / "roads.geojson"), Settings())
    assert len(router.graph.lines) == 1
    assert length_m(router, Pose(0, -60, 1.57), Goal(150, 80)) == pytest.approx(285, abs=4)
    with pytest.raises(IrlNavError, match="no route"):
        router.route(Pose(150, 80, -1.57), Goal(0, -60))


def test_laps_of_a_block_make_one_loop():
    lap = [(0, 0), (60, 0), (60, 60), (0, 60)]
    router = Router(graph_from_trails([trail_through((-30, 0), *lap, *lap, *lap)]), Settings())
    assert sum(paths.arc_length(line)[-1] for line in router.graph.lines) < 275
    assert length_m(router, Pose(40, 0), Goal(20, 0, 0)) == pytest.approx(210, abs=8)


def test_the_roads_command_writes_a_graph_and_its_picture(tmp_path):
    for name, x in (("a", 0), ("b", 15)):
        write_bag(tmp_path / "bags" / name, drive_messages(np.arange(0, 25, 0.5), (x, 7)))
    assert not run("roads", tmp_path / "bags", "--out", tmp_path / "roads.geojson")
    (line,) = load_graph(tmp_path / "roads.geojson").lines
    assert line[[0, -1]] == pytest.approx(np.array([(0, 7), (39, 7)]), abs=3)
    assert (tmp_path / "roads.png").stat().st_size > 1000


@pytest.mark.parametrize("apart_m", [1.2, 4.0])
@pytest.mark.parametrize("yaw", [None, 0.0, math.pi])
def test_a_nav2_route_runs_between_the_nearest_nodes(apart_m, yaw):
    places = [(x, 0.0) for x in range(9)] + [(x, apart_m) for x in range(8, -1, -1)]
    nodes = [feature(place, "Point", id=i) for i, place in enumerate(places)]
    ends = [pair for i in range(len(places) - 1) for pair in ((i, i + 1), (i + 1, i))]
    edges = [feature([], "MultiLineString", id=99, startid=a, endid=b) for a, b in ends]
    settings = load_settings("differential")
    router = Router(parse_graph(text_of(*nodes, *edges), "aisles", settings), settings)
    route = router.route(Pose(1, 0, 0), Goal(2, apart_m, yaw))
    assert route[[0, -1], :2].ravel() == pytest.approx([1, 0, 2, apart_m], abs=0.2)
    assert route[:, 0].max() == 8


def test_a_graph_in_pieces_is_reported(caplog):
    router_of(*block())
    assert not caplog.text
    router_of(*block(), feature([(500, 7), (600, 7)]))
    assert "falls into 2 pieces" in caplog.text and "(500.0, 7.0)" in caplog.text
