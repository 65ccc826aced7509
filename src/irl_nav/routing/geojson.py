"""Road graphs as GeoJSON: Nav2's route graphs, OpenStreetMap's exports, and our own."""

import itertools
import logging
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.files import parse, write_json
from irl_nav.geometry.pose import Array
from irl_nav.limits import MAX_COORDINATE_M
from irl_nav.routing.graph import UNKNOWN_WIDTH_M, RoadGraph, pairs
from irl_nav.routing.osm_rules import Access, Rules
from irl_nav.routing.osm_tags import Tags, read_tags
from irl_nav.schema import check_version
from irl_nav.settings import Settings

FORMAT_VERSION = 1
LANE_M = 3.5
NAV2_WIDTH_LENGTHS, NAV2_ERROR_M = 3.0, 0.1
"""Nav2's graphs are drawn on the robot's own map, just where it is to go."""
Point = tuple[float, float]
Feature = dict[str, Any]
log = logging.getLogger(__name__)


class _Edge(NamedTuple):
    points: list[Point]
    start: Hashable
    end: Hashable
    width_m: float
    private: bool = False


def read_geojson(text: str, source: str, settings: Settings) -> RoadGraph:
    content, frame = parse(text, source, as_json=True), settings.frames.world
    if not isinstance(content, dict) or not isinstance(content.get("features"), list):
        raise IrlNavError(f"{source}: not a GeoJSON FeatureCollection: it has no list of features.")
    check_version(content.get("format_version", 1), FORMAT_VERSION, source)
    try:
        features = [f | {"properties": f.get("properties") or {}} for f in content["features"]]
        frames = {str(f["properties"].get("frame") or "").lstrip("/") for f in features} - {""}
        if frame and frames - {frame}:
            raise IrlNavError(
                f"{source}: the graph is in the frame '{min(frames - {frame})}', "
                f"but frames.world is '{frame}'."
            )
        own = features and all("successors" in f["properties"] for f in features)
        nav2 = any("startid" in f["properties"] for f in features)
        features = [f | {"tags": read_tags(f["properties"])} for f in features]
        tagged = any("highway" in f["tags"] for f in features)
        if own or nav2:
            width_m = min(NAV2_WIDTH_LENGTHS * settings.vehicle.length_m, UNKNOWN_WIDTH_M)
            edges = list(_own_edges(features) if own else _nav2_edges(features, width_m))
        else:
            rules = Rules(settings.routing.uses_footways(settings.vehicle), tagged)
            edges = list(_street_edges(features, rules))
            if rules.doubts:
                log.warning(
                    "%s: routes keep out of ways with these tags, whose value is unknown or "
                    "changes with time: %s", source, ", ".join(sorted(rules.doubts)),
                )  # fmt: skip
        if not edges:
            raise IrlNavError(f"{source}: it has no LineString that a vehicle may drive along.")
        points = np.array([point for edge in edges for point in edge.points], float)
        links, turnarounds = _own_links(features) if own else _links(edges)
    except (KeyError, ValueError, TypeError, IndexError, AttributeError) as error:
        why = f"{error} is missing" if isinstance(error, KeyError) else error
        raise IrlNavError(f"{source}: a feature cannot be read: {why}.") from None
    points = _in_metres(points, settings.routing.origin, tagged, source)
    ends = np.cumsum([len(edge.points) for edge in edges]).tolist()
    lines = [points[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    widths_m = np.array([edge.width_m for edge in edges])
    private = tuple(number for number, edge in enumerate(edges) if edge.private)
    graph = RoadGraph(lines, widths_m, pairs(links), pairs(turnarounds), source, private)
    return replace(graph, error_m=NAV2_ERROR_M) if nav2 else graph


def write_geojson(path: Path, graph: RoadGraph) -> None:
    listed: list[dict[str, Any]] = [
        {"id": i, "oneway": "yes", "width": round(float(width_m), 2), "successors": []}
        for i, width_m in enumerate(graph.widths_m)
    ]
    for key, links in (("successors", graph.links), ("turnarounds", graph.turnarounds)):
        for edge, after in links.tolist():
            listed[edge].setdefault(key, []).append(after)
    features = [
        {
            "type": "Feature",
            "properties": properties,
            "geometry": {"type": "LineString", "coordinates": line.round(2).tolist()},
        }
        for properties, line in zip(listed, graph.lines, strict=True)
    ]
    content = {"type": "FeatureCollection", "format_version": FORMAT_VERSION, "features": features}
    write_json(path, content)


def _lines_of(feature: Feature) -> list[list[Point]]:
    geometry = feature.get("geometry") or {}
    kind, lines = geometry.get("type"), geometry.get("coordinates") or []
    lines = [lines] if kind == "LineString" else lines if kind == "MultiLineString" else []
    return [[(float(p[0]), float(p[1])) for p in line] for line in lines if len(line) > 1]


def _width_m(tags: Tags, unknown_m: float = UNKNOWN_WIDTH_M) -> float:
    for key, unit_m in (("width", 1.0), ("lanes", LANE_M)):
        texts = [value.removesuffix("m").strip() for value in tags.get(key, ())]
        sizes = [float(text) for text in texts if text.replace(".", "", 1).isdecimal()]
        if max(sizes, default=0) > 0:
            return unit_m * max(sizes)
    return unknown_m


def _own_edges(features: list[Feature]) -> Iterator[_Edge]:
    for feature in features:
        yield _Edge(_lines_of(feature)[0], None, None, _width_m(feature["tags"]))


def _own_links(features: list[Feature]) -> list[list[tuple[int, int]]]:
    """A successor that is not there is passed over, so deleting a feature closes its street."""
    numbers = {feature["properties"]["id"]: i for i, feature in enumerate(features)}
    return [
        [
            (i, numbers[after])
            for i, feature in enumerate(features)
            for after in feature["properties"].get(key) or ()
            if after in numbers
        ]
        for key in ("successors", "turnarounds")
    ]


def _nav2_edges(features: list[Feature], width_m: float) -> Iterator[_Edge]:
    """Each edge leads one way, straight from one node to another, as Nav2 reads it."""
    nodes = {
        f["properties"]["id"]: tuple(map(float, f["geometry"]["coordinates"][:2]))
        for f in features
        if (f.get("geometry") or {}).get("type") == "Point"
    }
    for properties, tags in (
        (f["properties"], f["tags"]) for f in features if "startid" in f["properties"]
    ):
        ends = properties["startid"], properties["endid"]
        for node in (end for end in ends if end not in nodes):
            raise ValueError(f"edge {properties.get('id')} names node {node}, which is not there")
        yield _Edge([(nodes[n][0], nodes[n][1]) for n in ends], *ends, _width_m(tags, width_m))


def _street_edges(features: list[Feature], rules: Rules) -> Iterator[_Edge]:
    """Centre lines with OpenStreetMap's tags. They join where they share a point, so a bridge
    does not join the street under it."""
    barriers = {
        tuple(map(float, f["geometry"]["coordinates"][:2])): access
        for f in features
        if (f.get("geometry") or {}).get("type") == "Point" and (access := rules.through(f["tags"]))
    }
    ways = [(line, f["tags"], rules.along(f["tags"])) for f in features for line in _lines_of(f)]
    ways = [way for way in ways if min(way[2]) < Access.CLOSED]
    uses = Counter(point for line, _, _ in ways for point in line) + Counter(list(barriers))
    for line, tags, both_ways in ways:
        cuts = [0, *(i for i in range(1, len(line) - 1) if uses[line[i]] > 1), len(line) - 1]
        width_m = _width_m(tags)
        for first, last in itertools.pairwise(cuts):
            piece = line[first : last + 1]
            at_ends = [barriers.get(point, Access.OPEN) for point in (piece[0], piece[-1])]
            # Each side of a barrier is a dead end of its own.
            ends = [
                (point, neighbour) if access == Access.CLOSED else point
                for point, neighbour, access in zip(
                    (piece[0], piece[-1]), (piece[1], piece[-2]), at_ends, strict=True
                )
            ]
            for step, access in zip((1, -1), both_ways, strict=True):
                if access < Access.CLOSED:
                    start, end = ends[::step]
                    private = Access.PRIVATE in (access, *at_ends)
                    yield _Edge(piece[::step], start, end, width_m, private)


def _links(edges: list[_Edge]) -> list[list[tuple[int, int]]]:
    """Every way on from each edge's end, but back along it only where no public street goes on."""
    leaving, links, turnarounds = defaultdict(list), [], []
    for number, edge in enumerate(edges):
        leaving[edge.start].append(number)
    for number, edge in enumerate(edges):
        ways = leaving[edge.end]
        onward = [(number, way) for way in ways if edges[way].points[1] != edge.points[-2]]
        links += onward
        if all(edges[way].private and not edge.private for _, way in onward):
            turnarounds += [(number, way) for way in ways if (number, way) not in onward]
    return [links, turnarounds]


def _in_metres(points: Array, origin: tuple[float, ...], from_osm: bool, source: str) -> Array:
    if not (np.abs(points) < MAX_COORDINATE_M).all():
        raise IrlNavError(f"{source}: a coordinate is not a finite place.")
    could_be_degrees = (np.abs(points) <= (180, 90)).all()
    if origin and not could_be_degrees:
        raise IrlNavError(f"{source}: routing.origin is set, but the graph is not in degrees.")
    if not origin and could_be_degrees and (from_osm or np.ptp(points, axis=0).max() < 1):
        longitude, latitude = points.mean(axis=0)
        raise IrlNavError(
            f"{source}: the graph is in degrees, around [{latitude:.5f}, {longitude:.5f}]. Set "
            "routing.origin to the latitude and longitude of the world frame's origin."
        )
    if not origin:
        return points
    from pyproj import Proj  # it takes a tenth of a second

    tangent_plane = Proj(proj="ortho", ellps="WGS84", lat_0=origin[0], lon_0=origin[1])
    if not np.isfinite(metres := np.column_stack(tangent_plane(*points.T))).all():
        raise IrlNavError(f"{source}: it lies across the Earth from routing.origin.")
    return metres
