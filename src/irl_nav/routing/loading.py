"""Reads a road graph, whichever format it is in."""

from pathlib import Path

from irl_nav.errors import IrlNavError
from irl_nav.files import read_text
from irl_nav.geometry.pose import Pose
from irl_nav.routing.geojson import read_geojson
from irl_nav.routing.graph import RoadGraph
from irl_nav.routing.opendrive import read_opendrive
from irl_nav.settings import Settings

FROM_BRIDGE = "carla"
"""As `routing.map`: the OpenDRIVE that carla-ros-bridge publishes."""


def load_graph(path: Path, settings: Settings | None = None) -> RoadGraph:
    if str(path) == FROM_BRIDGE:
        raise IrlNavError(
            "routing.map is 'carla', which only the router node can read. Name a file."
        )
    return parse_graph(read_text(path), str(path), settings or Settings())


def parse_graph(text: str, source: str, settings: Settings) -> RoadGraph:
    routing, text = settings.routing, text.lstrip()
    if text.startswith("<"):
        if "<osm" in text[:1000]:
            raise IrlNavError(f"{source}: this is OpenStreetMap's XML. Export it as GeoJSON.")
        graph = read_opendrive(text, source)
    elif text.startswith("{"):
        graph = read_geojson(text, source, settings)
    else:
        raise IrlNavError(f"{source}: a road graph must be OpenDRIVE or GeoJSON; this is neither.")
    return graph.moved(Pose(*routing.offset)) if any(routing.offset) else graph
