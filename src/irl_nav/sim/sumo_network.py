"""An OpenDRIVE town as a SUMO network, with its lights, signs and crossings."""

import math
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from irl_nav.errors import IrlNavError
from irl_nav.perception.signals import Signal, from_rows
from irl_nav.routing.opendrive_lanes import parse
from irl_nav.routing.opendrive_signals import read_signals
from irl_nav.sim.roads import RoadNetwork

try:
    import libsumo
    import sumolib
    from sumo import SUMO_HOME
except ImportError as error:
    raise IrlNavError(
        f"SUMO's drivers need the `sumo` extra: install irl_nav[sim,sumo] ({error})."
    ) from None

__all__ = ["QUIET", "import_city", "import_town", "libsumo", "write_xml"]
NOT_FOR_DRIVING = ("parking", "bidirectional")
SHAPES = (
    "--offset.disable-normalization",
    "--no-turnarounds",
    "--junctions.internal-link-detail=20",
)
QUIET = ("--no-warnings", "--xml-validation=never")
CITY_OPTIONS = (
    *("--junctions.limit-turn-speed=1.5", "--crossings.guess", "--tls.left-green.time=0"),
    *("--tls.green.time=18", "--tls.yellow.time=3", "--tls.allred.time=2"),
)
BEFORE_JUNCTION_M = 12.0
"""A stop line this near a lane's end is that of its junction."""


def write_xml(path: Path, root: str, tag: str, rows: list[dict[str, Any]]) -> None:
    tree = ElementTree.Element(root)
    tree.extend([ElementTree.Element(tag, {k: str(v) for k, v in row.items()}) for row in rows])
    ElementTree.ElementTree(tree).write(path)


def _netconvert(name: str, *options: object) -> None:
    command = [str(Path(SUMO_HOME, "bin/netconvert")), *map(str, options), *SHAPES, *QUIET]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        raise IrlNavError(f"{name}: SUMO cannot import it: {done.stderr.strip()}")


def import_town(network: RoadNetwork, folder: Path, *more_types: str) -> Path:
    """Writes SUMO's network, whose frame is the town's. It has no signals."""
    town, ours, net = (folder / name for name in ("town.xodr", "ours.typ.xml", "town.net.xml"))
    root = parse(network.opendrive, network.name)
    for parent, tag in ((root, "controller"), *((road, "signals") for road in root.iter("road"))):
        for child in parent.findall(tag):
            parent.remove(child)
    ElementTree.ElementTree(root).write(town)
    types = [{"id": kind, "disallow": "all", "discard": "true"} for kind in NOT_FOR_DRIVING]
    write_xml(ours, "types", "type", types)
    maps = (
        Path(SUMO_HOME, f"data/typemap/opendriveNetconvert{n}.typ.xml") for n in ("", *more_types)
    )
    files = "--opendrive-files", town, "-t", ",".join(map(str, [*maps, ours])), "-o", net
    _netconvert(
        network.name, *files, "--opendrive.curve-resolution=1", "--junctions.limit-turn-speed=-1"
    )
    return net


def import_city(network: RoadNetwork, folder: Path) -> tuple[Path, list[tuple[Signal, str]]]:
    """The same with sidewalks and crossings, and with the file's signals as we read them. Also
    each stop line, with the lane of SUMO's that ends at it."""
    plain, city = import_town(network, folder, "Pedestrians"), folder / "city.net.xml"
    net = sumolib.net.readNet(str(plain))
    lanes = [
        lane for edge in net.getEdges() for lane in edge.getLanes() if lane.allows("passenger")
    ]
    lines, states = [], defaultdict[Any, dict[str, str]](dict)
    for signal in from_rows(read_signals(parse(network.opendrive, network.name), network.name)):
        if lane := _lane_at(signal, lanes):
            lines.append((signal, lane.getID()))
            states[lane.getEdge().getToNode()][lane.getEdge().getID()] = signal.state
    nodes, edges = [], []
    for node, marked in states.items():
        kind = "priority_stop" if "stop" in marked.values() else "priority"
        all_stop = list(marked.values()).count("stop") == len(node.getIncoming())
        kind = (
            "traffic_light" if "unknown" in marked.values() else "allway_stop" if all_stop else kind
        )
        nodes.append({"id": node.getID(), "type": kind, "rightOfWay": "edgePriority"})
        edges += [
            {"id": e.getID(), "priority": 1 if e.getID() in marked else 5}
            for e in node.getIncoming()
        ]
    write_xml(folder / "nodes.xml", "nodes", "node", nodes)
    write_xml(folder / "edges.xml", "edges", "edge", edges)
    patches = "-n", folder / "nodes.xml", "-e", folder / "edges.xml"
    _netconvert(network.name, "-s", plain, *patches, "-o", city, *CITY_OPTIONS)
    return city, lines


def _lane_at(signal: Signal, lanes: list[Any]) -> Any:
    def misfit_m(lane: Any) -> float:
        (x0, y0), (x1, y1) = lane.getShape()[-2:]
        beyond_m, aside_m = signal.locate(x1, y1)
        fits = aside_m < 0.5 and math.cos(math.atan2(y1 - y0, x1 - x0) - signal.heading) > 0.7
        return abs(beyond_m) if fits else math.inf

    nearest = min(lanes, key=misfit_m)
    return nearest if misfit_m(nearest) < BEFORE_JUNCTION_M else None
