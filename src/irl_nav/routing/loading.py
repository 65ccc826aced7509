"""Reads a road graph, whichever format it is in."""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from irl_nav.errors import IrlNavError
from irl_nav.files import read_text
from irl_nav.geometry.pose import Pose
from irl_nav.routing.geojson import read_geojson
from irl_nav.routing.graph import RoadGraph
from irl_nav.routing.opendrive import read_opendrive
from irl_nav.settings import Settings

FROM_BRIDGE = "carla"
"""As `routing.map`: the OpenDRIVE that carla-ros-bridge publishes."""
log = logging.getLogger(__name__)


def load_graph(path: Path, settings: Settings | None = None) -> RoadGraph:
    if str(path) == FROM_BRIDGE:
        raise IrlNavError(
            "routing.map is 'carla', which only the router node can read. Name a file."
        )
    return parse_graph(read_text(path), str(path), settings or Settings())


@contextmanager
def _uncollected() -> Iterator[None]:
    """A large graph is millions of objects and no garbage. Collecting doubles the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_uncollected()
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
    graph = graph.moved(Pose(*routing.offset)) if any(routing.offset) else graph
    _report_pieces(graph)
    return graph


def _report_pieces(graph: RoadGraph) -> None:
    links, count = np.vstack([graph.links, graph.turnarounds]).astype(np.int32), len(graph.lines)
    joined = csr_matrix((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    sizes = np.bincount(pieces := csgraph.connected_components(joined, directed=False)[1])
    if len(sizes) > 1:
        others = np.argsort(-sizes, kind="stable")[1:4]
        places = (graph.lines[int(np.argmax(pieces == piece))][0] for piece in others)
        log.warning(
            "%s falls into %d pieces, and no route leads from one to another. The largest has %d "
            "of the %d edges; others begin at %s",
            graph.source, len(sizes), sizes.max(), count,
            ", ".join(f"({x:.1f}, {y:.1f})" for x, y in places),
        )  # fmt: skip
