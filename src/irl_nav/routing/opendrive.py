"""Reads the streets of an OpenDRIVE file. The world frame is the file's own.

An edge is one lane section in one direction, down the middle of the lanes that run that way. The
learned cost chooses among those lanes, so the graph need not tell them apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array
from irl_nav.routing.graph import RoadGraph, pairs
from irl_nav.routing.opendrive_lanes import Key, lanes_of, parse, reading
from irl_nav.routing.opendrive_signals import read_signals, speed_limit_mps

WIDEST_GAP_M = 20.0
"""Edges whose ends lie farther apart than this do not join, whatever the file says."""
DOUBT_M = 2.0
Edge = tuple[Array, float, set[str], float]


def read_opendrive(text: str, source: str) -> RoadGraph:
    root = parse(text, source)
    roads = {road.get("id", ""): road for road in root.findall("road")}
    edges: dict[Key, Edge] = {}
    for road in roads.values():
        with reading(road, source):
            edges.update(_edges(road))
    if not edges:
        raise IrlNavError(f"{source}: it has no road with a driving lane.")
    junctions = {junction.get("id"): junction for junction in root.findall("junction")}
    numbers, links, turnarounds = {key: i for i, key in enumerate(edges)}, [], []
    for key, (line, width_m, lanes, _) in edges.items():
        ends = _successors(key, lanes, roads, junctions)
        onward = [after for either in ends if (after := _entered(line, either, edges))]
        links += [(numbers[key], numbers[after]) for after in onward]
        back = (key[0], key[1], -key[2])
        if not onward and back in edges:
            undivided_m = (width_m + edges[back][1]) / 2 + 1
            if math.dist(line[-1], edges[back][0][0]) < undivided_m:
                turnarounds.append((numbers[key], numbers[back]))
    lines, widths_m, _, limits_mps = zip(*edges.values(), strict=True)
    streets = list(lines), np.array(widths_m), pairs(links), pairs(turnarounds)
    law = np.array(limits_mps), read_signals(root, source)
    ways = tuple(i for key, i in numbers.items() if roads[key[0]].get("junction", "-1") != "-1")
    return RoadGraph(*streets, source, (), *law, ways)


def _entered(line: Array, either: list[Key], edges: dict[Key, Edge]) -> Key | None:
    """The edge that the file names, unless the same road's other end clearly lies where this one
    leads. Exporters often give the `contactPoint` of the road that is left."""
    gaps_m = {key: math.dist(line[-1], edges[key][0][0]) for key in either if key in edges}
    misfits_m = {
        key: gap_m + DOUBT_M * ((key != either[0]) + 2 * _turns_back(line, edges[key][0]))
        for key, gap_m in gaps_m.items()
        if gap_m < WIDEST_GAP_M and (key == either[0] or not _turns_back(line, edges[key][0]))
    }
    return min(misfits_m, key=misfits_m.__getitem__, default=None)


def _turns_back(line: Array, onward: Array) -> bool:
    return bool((line[-1] - line[-2]) @ (onward[1] - onward[0]) < 0)


def _successors(
    key: Key, lanes: set[str], roads: dict[str, Element], junctions: dict[str | None, Element]
) -> Iterator[list[Key]]:
    """For each way on: the edge that the file names, and the one from that road's other end."""

    def entering(road: str | None, contact: str | None) -> Iterator[list[Key]]:
        if road in roads:
            last = len(roads[road].findall("lanes/laneSection")) - 1
            yield [(road, 0, 1), (road, last, -1)][:: -1 if contact == "end" else 1]

    name, section, direction = key
    link = roads[name].find("link/successor" if direction > 0 else "link/predecessor")
    if 0 <= section + direction < len(roads[name].findall("lanes/laneSection")):
        yield [(name, section + direction, direction)]
    elif link is not None and link.get("elementType") != "junction":
        yield from entering(link.get("elementId"), link.get("contactPoint"))
    elif link is not None and link.get("elementId") in junctions:
        for way in junctions[link.get("elementId")].findall("connection"):
            sources = {lane.get("from") for lane in way.findall("laneLink")}
            if way.get("incomingRoad") == name and (not sources or sources & lanes):
                onto = way.get("connectingRoad", way.get("linkedRoad"))
                yield from entering(onto, way.get("contactPoint"))


def _edges(road: Element) -> Iterator[tuple[Key, Edge]]:
    """Each edge's line, its width, the ids of its lanes, and its speed limit."""
    grouped = defaultdict(list)
    for lane in lanes_of(road):
        grouped[lane.key].append(lane)
    for key, lanes in sorted(grouped.items(), key=lambda item: (item[0][1], -item[0][2])):
        borders = np.concatenate([lane.borders for lane in lanes])
        low, high = borders.min(axis=0), borders.max(axis=0)
        line = lanes[0].line((low + high) / 2)
        limit_mps = min(speed_limit_mps(road, lane) for lane in lanes)
        yield key, (line, float((high - low).max()), {lane.id for lane in lanes}, limit_mps)
