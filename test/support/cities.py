"""The demo town with lights and signs."""

import tempfile
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from irl_nav import Pose
from irl_nav.files import DEMO_TOWN
from irl_nav.perception.signals import from_rows
from irl_nav.routing.loading import load_graph
from irl_nav.sim.route_files import Route
from irl_nav.sim.world import load_network

_FOLDER = tempfile.TemporaryDirectory()


@cache
def small_city():
    """Every other junction has lights. The rest have stop signs on the streets that run north."""
    root = ElementTree.parse(DEMO_TOWN).getroot()
    junctions = [junction.get("id") for junction in root.findall("junction")]
    for road in root.findall("road[@junction='-1']"):
        signals, length_m = ElementTree.Element("signals"), float(road.get("length"))
        for end, s, way in (("predecessor", 0.5, "-"), ("successor", length_m - 0.5, "+")):
            if (link := road.find(f"link/{end}[@elementType='junction']")) is None:
                continue
            has_lights = junctions.index(link.get("elementId")) % 2
            if has_lights or float(road.find("planView/geometry").get("hdg")) > 1:
                facts = {"id": road.get("id") + end, "s": str(s), "t": "0", "orientation": way}
                ElementTree.SubElement(
                    signals, "signal", facts, type=("206", "1000001")[has_lights]
                )
        road.insert(0, signals)
    ElementTree.ElementTree(root).write(path := Path(_FOLDER.name, "small_city.xodr"))
    return path


@cache
def route_through(state):
    """Straight on, from 30 m before a line with this state in the graph to 30 m beyond it."""
    network = load_network(small_city())
    for signal in from_rows(load_graph(small_city()).signals):
        poses = [Pose(*signal.middle, signal.heading).moved(m) for m in np.arange(-30, 31)]
        lanes = [network.nearest(*pose[:2]).transform.location for pose in poses[::6]]
        apart_m = np.array([(at.x, -at.y) for at in lanes]) - np.array(poses)[::6, :2]
        if signal.state == state and np.abs(apart_m).max() < 0.3:
            return Route(start=poses[0], goal=poses[-1], expert=[pose[:2] for pose in poses])
    raise AssertionError(f"no straight way through a line that is {state}")
