import json
import math

import pytest

from irl_nav import Goal, IrlNavError, Pose, Settings, load_settings
from irl_nav.routing.loading import parse_graph
from irl_nav.routing.router import Router
from support.road_graphs import block, feature, length_m, text_of

CAR, ROBOT = Settings(), load_settings("differential")
EXPORTERS = {
    "osmium": dict,
    "capitals": lambda tags: {key.upper(): f" {value.upper()}" for key, value in tags.items()},
    "columns": lambda tags: {"oneway": None} | {k.replace(":", "_"): v for k, v in tags.items()},
    "overpass": lambda tags: {"type": "way", "tags": tags},
    "json": lambda tags: {"other_tags": json.dumps(tags)},
    "hstore": lambda tags: {
        "highway": tags["highway"],
        "other_tags": r'"name"=>"A \"B\", C",' + ",".join(f'"{k}"=>"{v}"' for k, v in tags.items()),
    },
}
BOTH, EAST, WEST, NEITHER = (True, True), (True, False), (False, True), (False, False)


def router_of(tags, export=dict, settings=CAR, more=()):
    ways = block(**tags)
    for way in ways:
        way["properties"] = export({"highway": "residential"} | way["properties"])
        way["geometry"]["coordinates"] = [(x + 500, y) for x, y in way["geometry"]["coordinates"]]
    return Router(parse_graph(text_of(*ways, *more), "roads", settings), settings)


def open_ways(*arguments, **options):
    """Whether the tagged street is taken eastward, and westward."""
    router = router_of(*arguments, **options)
    ends = (Pose(470, 0), Goal(630, 0)), (Pose(630, 0, math.pi), Goal(470, 0))
    return tuple(bool(length_m(router, *pair) < 170) for pair in ends)


def parsed(text):
    return dict(tag.split("=", 1) for tag in text.split("|"))


@pytest.mark.parametrize(
    "tags, expected",
    [
        ("oneway=no", BOTH), ("oneway=true", EAST), ("oneway=1", EAST), ("oneway=reverse", WEST),
        ("junction=roundabout", EAST), ("highway=motorway", EAST),
        ("highway=motorway|oneway=no", BOTH), ("oneway=yes|oneway:bicycle=no", EAST),
        ("oneway=no|oneway:motor_vehicle=-1", WEST), ("motor_vehicle:forward=no", WEST),
        ("oneway=yes|oneway:conditional=no @ (Sa; Su)", EAST),
        ("vehicle=no", NEITHER), ("access=yes|motorcar=no", NEITHER), ("access=private", NEITHER),
        ("motor_vehicle=agricultural;forestry", NEITHER), ("vehicle=destination", NEITHER),
        ("access=no|motorcar=yes", BOTH), ("vehicle=no|motor_vehicle=permissive", BOTH),
        ("hgv=no|bicycle=no|foot=no", BOTH), ("access=no|access:conditional=yes @ Su", NEITHER),
        ("highway=busway|access=yes", NEITHER), ("highway=pedestrian|motorcar=yes", BOTH),
        ("highway=footway", NEITHER), ("highway=construction", NEITHER), ("area=yes", NEITHER),
    ],
)  # fmt: skip
def test_the_rules_hold_in_every_export(tags, expected, caplog):
    found = {name: open_ways(parsed(tags), export) for name, export in EXPORTERS.items()}
    assert found == dict.fromkeys(EXPORTERS, expected) and not caplog.text


@pytest.mark.parametrize(
    "tag, expected",
    [
        ("oneway=reversible", NEITHER), ("oneway=yse", NEITHER), ("access=nein", NEITHER),
        ("highway=rsidential", NEITHER), ("oneway:conditional=-1 @ (07:00-09:00)", WEST),
        ("motor_vehicle:conditional=no @ (Mo-Fr 07:00-09:00; Sa)", NEITHER),
    ],
)  # fmt: skip
def test_what_is_unknown_or_changes_with_time_is_closed_and_named(tag, expected, caplog):
    assert open_ways(parsed(tag)) == expected
    assert tag.partition(" @")[0] in caplog.text


@pytest.mark.parametrize(
    "columns, expected",
    [
        ({"oneway": True, "reversed": True}, EAST),
        ({"oneway": False, "reversed": [False, True], "access": math.nan}, BOTH),
        ({"oneway": False, "reversed": True, "highway": "motorway"}, WEST),
        ({"oneway": -1.0}, WEST),
        ({"highway": ["residential", "service"], "lanes": ["1", "2"]}, BOTH),
        ({"highway": "['residential', 'steps']"}, NEITHER),
        ({"access": ["yes", "no"]}, NEITHER),
        ({"code": 5122, "oneway": "T"}, WEST),
        ({"highway": None, "waterway": "stream"}, NEITHER),
        ({"tags": ["my", "own"]}, BOTH),
    ],
)
def test_the_columns_of_osmnx_and_geofabrik(columns, expected):
    assert open_ways(columns) == expected


@pytest.mark.parametrize("key", ["other_tags", "tags"])
def test_tags_that_were_cut_short_are_refused_by_name(key):
    with pytest.raises(IrlNavError, match=f"{key} is neither hstore nor"):
        router_of({key: '"lanes"=>"2","oneway"=>"ye'})


def test_a_private_street_serves_a_drive_that_begins_or_ends_on_it():
    yard = feature([(600, 0), (600, -40)], highway="service", access="private")
    router = router_of({"access": "private"}, more=[yard])
    assert length_m(router, Pose(470, 0), Goal(550, 0)) == pytest.approx(80, abs=1)
    assert length_m(router, Pose(550, 0), Goal(630, 0)) == pytest.approx(80, abs=1)
    assert length_m(router, Pose(470, 0), Goal(600, -30)) == pytest.approx(160, abs=1)
    assert length_m(router, Pose(498, 0), Goal(630, 0)) == pytest.approx(252, abs=1)


@pytest.mark.parametrize(
    "tags, expected",
    [
        ("highway=footway|motor_vehicle=no", BOTH), ("highway=path|oneway=yes", EAST),
        ("highway=footway|foot=no", NEITHER), ("highway=footway|access=private", NEITHER),
        ("highway=steps", NEITHER), ("highway=path|wheelchair=no", NEITHER),
        ("highway=cycleway", NEITHER), ("highway=cycleway|foot=yes", BOTH),
        ("highway=motorway", NEITHER), ("oneway=-1", WEST), ("vehicle=no", NEITHER),
    ],
)  # fmt: skip
def test_a_small_robot_may_use_footways(tags, expected):
    assert open_ways(parsed(tags), settings=ROBOT) == expected


def test_or_is_kept_to_roads():
    settings = ROBOT.changed({"routing.ways": "roads"})
    assert open_ways({"highway": "footway"}, settings=settings) == NEITHER


@pytest.mark.parametrize(
    "tags, settings, passes",
    [
        ("barrier=bollard", CAR, False), ("barrier=bollard", ROBOT, True),
        ("barrier=gate", CAR, True), ("barrier=gate|access=private", CAR, False),
        ("barrier=bollard|motorcar=yes", CAR, True), ("highway=crossing", CAR, True),
    ],
)  # fmt: skip
def test_a_barrier_on_a_street_closes_it(tags, settings, passes):
    street = feature([(500, 0), (550, 0), (600, 0)], highway="residential")
    more = street, feature((550, 0), "Point", **parsed(tags))
    assert open_ways({"access": "no"}, settings=settings, more=more) == (passes, passes)
