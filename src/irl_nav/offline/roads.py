"""A road graph from recorded drives."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console
from rich.progress import track

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, Pose
from irl_nav.io.recordings import Recording, find_recordings
from irl_nav.perception.observation import body_pose
from irl_nav.routing.from_drives import graph_from_trails
from irl_nav.routing.geojson import write_geojson
from irl_nav.routing.graph import RoadGraph
from irl_nav.settings import Settings
from irl_nav.viz.roads import draw_roads

log = logging.getLogger(__name__)
AT_ORIGIN_M = 0.5


def build_roads(drives: Sequence[Path], settings: Settings, out: Path) -> RoadGraph:
    """Writes the graph to `out`, and its picture beside it."""
    if out.suffix.lower() not in (".geojson", ".json"):
        raise IrlNavError(f"{out}: the graph is GeoJSON, so name a .geojson file.")
    recordings = find_recordings(drives)
    pieces = [
        _trails(Recording(parts, settings))
        for parts in track(recordings, "Reading", console=Console(stderr=True))
    ]
    trails = [trail for drive in pieces for trail in drive]
    at_origin = sum(np.hypot(*drive[0][0, :2]) < AT_ORIGIN_M for drive in pieces if drive)
    if at_origin > 1:
        log.warning(
            "%d drives start at the origin. If each has a frame of its own, as odometry does, "
            "their streets do not belong on one map: pass --world-frame with a shared frame.",
            at_origin,
        )
    graph = graph_from_trails(trails)
    write_geojson(out, graph)
    draw_roads(graph, trails, out.with_suffix(".png"))
    return graph


def _trails(recording: Recording) -> list[Array]:
    """The body's poses [n, 3], cut wherever they jump."""
    trails: list[list[Pose]] = []
    for posed in recording.scans():
        if posed.jumped or not trails:
            trails.append([])
        trails[-1].append(body_pose(posed.world_from_base, recording.settings.vehicle))
    recording.log_warnings()
    return [np.array(trail) for trail in trails]
