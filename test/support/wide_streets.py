"""A straight street of any number of lanes."""

import runpy
from pathlib import Path

import pytest

TOOLS = Path(__file__).parents[2] / "tools"
LANE_M = 3.5


def write_street(folder, oncoming, own, length_m=200):
    """It runs along x, and its own lanes lie at negative y."""
    xodr = pytest.importorskip("scenariogeneration").xodr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(TOOLS)
        roads = runpy.run_path(str(TOOLS / "make_wide_roads.py"))
    kind, mark = xodr.LaneType, xodr.RoadMarkType
    verge = [(kind.shoulder, 0.5, mark.none), (kind.sidewalk, 3.0, mark.none)]
    sides = [roads["carriageway"](n, LANE_M, mark.solid) * bool(n) for n in (oncoming, own)]
    view, network = xodr.PlanView(0, 0, 0), xodr.OpenDrive("street")
    view.add_geometry(xodr.Line(length_m))
    view.adjust_geometries()
    network.add_road(xodr.Road(0, view, roads["lanes"](mark.solid, *(s + verge for s in sides))))
    network.write_xml(str(town := folder / "street.xodr"))
    return town
