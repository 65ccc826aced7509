"""The geometry of an OpenDRIVE file's lanes. The world frame is the file's own."""

import math
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.integrate import cumulative_trapezoid

from irl_nav.errors import IrlNavError
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array

STEP_M = 2.0
FINE_STEP_M = 0.25
NARROWEST_M = 2.2
LONGEST_ROAD_M = 200_000.0
DRIVABLE = {"driving", "bidirectional", "entry", "exit", "onramp", "offramp", "connectingramp"}
Key = tuple[str, int, int]
"""A road's id, a section's index, and the direction: 1 along the reference line, -1 against."""


class Lane(NamedTuple):
    """A lane of one section, as it is driven in one direction."""

    key: Key
    id: str
    kind: str
    s: Array
    reference: Array
    """[n, 3]: the reference line's x, y and heading at each `s`."""
    borders: Array
    """[2, n]: how far its two edges lie to the left of that."""

    def line(self, left_m: Array) -> Array:
        """[n, 2], in the direction of travel."""
        x, y, heading = self.reference.T
        xy = np.column_stack([x - left_m * np.sin(heading), y + left_m * np.cos(heading)])
        return xy[:: self.key[2]]


def parse(text: str, source: str) -> Element:
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise IrlNavError(f"{source}: not an OpenDRIVE file: {error}.") from None
    for element in root.iter():  # files that were edited by hand have ids such as "12 "
        element.attrib.update({key: value.strip() for key, value in element.items()})
    return root


@contextmanager
def reading(road: Element, source: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, ValueError, IndexError) as error:
        why = f"{error} is missing" if isinstance(error, KeyError) else error
        raise IrlNavError(f"{source}: road {road.get('id', '')} cannot be read: {why}.") from None


def read_starts(text: str, source: str) -> Array:
    """[n, 4]: x, y, z and yaw of places in the middle of a lane, with road before and behind."""
    starts = []
    for road in parse(text, source).findall("road"):
        with reading(road, source):
            for lane in lanes_of(road) if road.get("junction", "-1") == "-1" else ():
                xy = lane.line(lane.borders.mean(axis=0))
                z = _cubics(road.findall("elevationProfile/elevation"), "s", lane.s)[:: lane.key[2]]
                fits = lane.kind == "driving" and np.ptp(lane.borders, axis=0).min() > NARROWEST_M
                starts += [*np.column_stack([xy, z, paths.headings(xy)])[2:-4:5]] * bool(fits)
    if not starts:
        raise IrlNavError(f"{source}: it has no lane to start in.")
    return np.array(starts)


def lanes_of(road: Element) -> Iterator[Lane]:
    """Those that may be driven on."""
    length_m, sections = _number(road, "length"), road.findall("lanes/laneSection")
    if not 0 <= length_m < LONGEST_ROAD_M:
        raise ValueError(f"it is {length_m:g} m long")
    reference = _reference_line(road)
    starts = [_number(section, "s") for section in sections]
    keeps_right = -1 if road.get("rule") == "LHT" else 1
    for index, (start, end) in enumerate(zip(starts, [*starts[1:], length_m], strict=True)):
        s = np.linspace(
            start, max(start, end - 1e-6), max(2, math.ceil((end - start) / STEP_M) + 1)
        )
        poses = np.column_stack([np.interp(s, reference[:, 0], reference[:, i]) for i in (1, 2, 3)])
        for side, sign in (("left", 1), ("right", -1)):
            inner = _cubics(road.findall("lanes/laneOffset"), "s", s)
            lanes = sections[index].findall(f"{side}/lane")
            for lane in sorted(lanes, key=lambda lane: abs(int(lane.attrib["id"]))):
                if lane.find("width") is None and lane.find("border") is not None:
                    raise ValueError("its lanes have <border> in place of <width>")
                outer = inner + sign * _cubics(lane.findall("width"), "sOffset", s - start)
                if (kind := lane.get("type", "").lower()) in DRIVABLE:
                    direction = (
                        -sign * keeps_right * (-1 if lane.get("direction") == "reversed" else 1)
                    )
                    both = kind == "bidirectional" or lane.get("direction") == "both"
                    for way in (1, -1) if both else (direction,):
                        key = road.attrib["id"], index, way
                        yield Lane(key, lane.attrib["id"], kind, s, poses, np.array([inner, outer]))
                inner = outer


def _reference_line(road: Element) -> Array:
    """[n, 4]: s, x, y and the unwrapped heading."""
    pieces = []
    for geometry in road.findall("planView/geometry"):
        start, x, y, heading, length = (
            _number(geometry, k) for k in ("s", "x", "y", "hdg", "length")
        )
        if 0 < length < LONGEST_ROAD_M:
            s = np.linspace(0, length, max(3, math.ceil(length / FINE_STEP_M) + 1))
            local, turn = _shape(geometry, s)
            points = complex(x, y) + local * np.exp(1j * heading)
            pieces.append(np.column_stack([start + s, points.real, points.imag, heading + turn]))
    if not pieces:
        raise ValueError("it has no geometry")
    line = np.vstack(pieces)
    line[:, 3] = np.unwrap(line[:, 3])
    return line


def _shape(geometry: Element, s: Array) -> tuple[Array, Array]:
    """Points as complex numbers, and headings, in the frame of the geometry's start."""
    shapes = {child.tag: child for child in geometry}
    if (cubic := shapes.get("paramPoly3", shapes.get("poly3"))) is not None:
        if cubic.tag == "poly3":
            u, v = s, polyval(s, [_number(cubic, key) for key in "abcd"])
        else:
            p = s if cubic.get("pRange") == "arcLength" else s / s[-1]
            u, v = (polyval(p, [_number(cubic, key + axis) for key in "abcd"]) for axis in "UV")
        xy = np.column_stack([u, v])
        along = paths.arc_length(xy)
        at = s if cubic.tag == "poly3" else s * along[-1] / s[-1]
        return np.interp(at, along, u + 1j * v), np.interp(at, along, paths.headings(xy))
    if "spiral" in shapes:
        first, last = (_number(shapes["spiral"], key) for key in ("curvStart", "curvEnd"))
    elif "arc" in shapes or "line" in shapes:
        first = last = _number(shapes["arc"], "curvature") if "arc" in shapes else 0.0
    else:
        raise ValueError(f"a geometry is of no known kind ({', '.join(shapes) or 'empty'})")
    turn = first * s + (last - first) * s**2 / (2 * s[-1])
    return cumulative_trapezoid(np.exp(1j * turn), s, initial=0), turn


def _cubics(records: list[Element], start_key: str, s: Array) -> Array:
    """Each record's cubic holds from its own start to the next one's."""
    values = np.zeros(len(s))
    for record in records:
        ds = s - _number(record, start_key)
        values = np.where(
            ds >= -1e-9, polyval(ds, [_number(record, key) for key in "abcd"]), values
        )
    return values


def _number(element: Element, key: str) -> float:
    value = float(element.attrib[key])
    if not math.isfinite(value):
        raise ValueError(f"{key} is {value}")
    return value
