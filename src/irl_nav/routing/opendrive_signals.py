"""The lights, signs and speed limits of an OpenDRIVE file."""

import math
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial import cKDTree

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.perception.signals import Signal, to_rows
from irl_nav.routing.opendrive_lanes import Lane, lanes_of, reading

STATES = {"1000001": "unknown", "206": "stop", "205": "yield"}
STATES |= {str(number): "unknown" for number in range(1000008, 1000013)}
"""By a signal's type. The last are lights with arrows."""
PAINTED_LINE, SPEED_LIMIT = "294", "274"
PAINT_WITHIN_M = 15.0
MPS_IN = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704}


def read_signals(root: Element, source: str) -> Array:
    """A row for each lane at each stop line. Where a lane has several, a light goes first."""
    kinds = {signal.get("id"): signal.get("type", "") for signal in root.iter("signal")}
    referred = {reference.get("id") for reference in root.iter("signalReference")}
    yielding = {rule.get("low") for rule in root.iter("priority")}
    found: list[Signal] = []
    for road in root.findall("road"):
        with reading(road, source):
            found += _of_road(road, kinds, referred, road.get("id") in yielding)
    rows = to_rows(sorted(found, key=lambda signal: list(STATES.values()).index(signal.state)))
    places = np.column_stack([(rows[:, :2] + rows[:, 2:4]) / 2, paths.left_normals(rows[:, 4])])
    return np.delete(rows, cKDTree(places).query_pairs(1.0, output_type="ndarray")[:, 1], axis=0)


def _of_road(
    road: Element, kinds: dict[str | None, str], referred: set[str | None], yields: bool
) -> Iterator[Signal]:
    """CARLA hangs a light anywhere, and names its lanes in references on the junction's roads. A
    line there is where the lane enters the junction."""
    marks = [
        m for m in road.findall("signals/*") if m.get("type", kinds.get(m.get("id"))) in STATES
    ]
    lanes, in_junction = (
        list(lanes_of(road)) if marks or yields else [],
        road.get("junction", "-1") != "-1",
    )
    for lane in lanes:
        sections = [other.key[1] for other in lanes]
        enters = lane.key[1] == (min if lane.key[2] > 0 else max)(sections)
        entry_m = lane.s[:: lane.key[2]][0]
        if yields and enters:
            yield _across(lane, entry_m, "yield")
        for mark in marks:
            if _governs(mark, lane, mark.tag == "signal" and mark.get("id") in referred):
                state = STATES[mark.get("type") or kinds[mark.get("id")]]
                at_m = entry_m if in_junction else _line_for(mark, road, lane)
                if enters if in_junction else lane.s[0] - 1e-3 <= at_m <= lane.s[-1] + 1e-3:
                    yield _across(lane, at_m, state)


def _governs(mark: Element, lane: Lane, has_references: bool) -> bool:
    bounds = [
        sorted(int(v.attrib[key]) for key in ("fromLane", "toLane"))
        for v in mark.findall("validity")
    ]
    if named := [pair for pair in bounds if pair != [0, 0]]:
        return any(low <= int(lane.id) <= high for low, high in named)
    facing = {"+": 1, "-": -1}.get(mark.get("orientation", ""), lane.key[2])
    return not (bounds and has_references) and facing == lane.key[2]


def _line_for(mark: Element, road: Element, lane: Lane) -> float:
    """The painted line's place, if there is one near, and else the signal's own."""
    at_m = float(mark.attrib["s"])
    paint = road.findall(f"signals/signal[@type='{PAINTED_LINE}']")
    places_m = [float(line.attrib["s"]) for line in paint if _governs(line, lane, False)]
    nearest_m = min(places_m, key=lambda place_m: abs(place_m - at_m), default=at_m)
    at_m = nearest_m if abs(nearest_m - at_m) < PAINT_WITHIN_M else at_m
    return min(max(at_m, 0.0), float(road.attrib["length"]) - 1e-6)


def _across(lane: Lane, at_m: float, state: str) -> Signal:
    s, direction = lane.s[:: lane.key[2]] * lane.key[2], lane.key[2]
    one, other = (
        (float(np.interp(direction * at_m, s, x)), float(np.interp(direction * at_m, s, y)))
        for x, y in (lane.line(border).T for border in (lane.borders[0], _apart(lane.borders)))
    )
    headings = paths.headings(lane.line(lane.borders.mean(axis=0)))
    return Signal((one, other), float(np.interp(direction * at_m, s, headings)), state)


def _apart(borders: Array) -> Array:
    """The outer border. A lane that opens from nothing is given some width."""
    widths_m = borders[1] - borders[0]
    return np.asarray(borders[0] + np.copysign(np.maximum(np.abs(widths_m), 0.5), widths_m))


def speed_limit_mps(road: Element, lane: Lane) -> float:
    """The least that the road's type, the lane or a sign sets within the lane's section."""
    types = [kind for kind in road.findall("type") if float(kind.get("s", 0)) < lane.s[-1]]
    begun = [kind for kind in types if float(kind.get("s", 0)) <= lane.s[0] + 1e-3]
    speeds = [s for kind in types[max(len(begun) - 1, 0) :] for s in kind.findall("speed")]
    section = road.findall("lanes/laneSection")[lane.key[1]]
    speeds += [
        s for e in section.iter("lane") if e.get("id") == lane.id for s in e.findall("speed")
    ]
    limits = [_mps(speed.get("max", ""), speed.get("unit", "m/s")) for speed in speeds]
    for sign in road.findall(f"signals/signal[@type='{SPEED_LIMIT}']"):
        is_passed = lane.key[2] * (lane.s[:: lane.key[2]][-1] - float(sign.attrib["s"])) > 0
        if is_passed and _governs(sign, lane, False):
            limits.append(_mps(sign.get("value", ""), sign.get("unit") or "km/h"))
    return min(limits, default=math.inf)


def _mps(value: str, unit: str) -> float:
    if value in ("", "no limit", "undefined") or float(value) <= 0:
        return math.inf
    if unit not in MPS_IN:
        raise ValueError(f"a speed limit is in '{unit}', and not in {', '.join(MPS_IN)}")
    return float(value) * MPS_IN[unit]
