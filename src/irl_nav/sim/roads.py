"""An OpenDRIVE road network, as CARLA's own library reads it, in the ROS map frame."""

import math
import os
import sys
import tempfile
import xml.etree.ElementTree as ElementTree
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.files import read_text
from irl_nav.geometry.pose import Array, Pose, distance

try:
    import carla
except ImportError:
    raise IrlNavError("the simulator needs the `carla` package: install irl_nav[sim].") from None

SEAM_M = 0.1
"""Neighbouring lanes, as the library gives them, may lie this far apart."""
SAMPLE_M = 1.0
_KIND = carla.LaneType
CARRIAGEWAY = _KIND.Driving | _KIND.Shoulder | _KIND.Parking | _KIND.Bidirectional


@dataclass(frozen=True)
class Lane:
    """One lane of one section. Every array has a row for each sample along it."""

    kind: str
    in_junction: bool
    centre: Array
    """x, y, z"""
    left: Array
    """The unit vector to the left of the direction of travel."""
    width: Array
    along: Array
    markings: list[tuple[str, str]]
    """The kinds of line on the left and on the right."""
    stop_at: int | None
    """The sample at which the lane enters a junction, if a line is painted there."""
    rural: bool
    """Whether its road is of OpenDRIVE's type `rural`."""

    def edge(self, share: float, plus_m: float = 0.0) -> Array:
        """The line [n, 3] that lies `share` of the width, and `plus_m` more, left of the centre."""
        sideways = self.left * (share * self.width + plus_m)[:, None]
        return self.centre + np.pad(sideways, ((0, 0), (0, 1)))


def pose_of(waypoint: Any) -> Pose:
    transform = waypoint.transform
    return Pose(transform.location.x, -transform.location.y, -math.radians(transform.rotation.yaw))


@contextmanager
def _quiet() -> Iterator[None]:
    """Hides the library's warnings about georeferences, which it writes straight to stderr."""
    sys.stderr.flush()
    saved = os.dup(2)
    with tempfile.TemporaryFile() as sink:
        os.dup2(sink.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)


class RoadNetwork:
    def __init__(self, path: Path) -> None:
        self.name = path.stem
        self.opendrive = text = read_text(path)
        try:
            self._roads = ElementTree.fromstring(text).findall("road")
            if not self._roads:
                raise ValueError("it has no <road>")
            with _quiet():
                self.map = carla.Map(self.name, text)
        except (ElementTree.ParseError, RuntimeError, ValueError) as error:
            raise IrlNavError(f"{path}: not an OpenDRIVE road network: {error}.") from None

    def nearest(
        self, x: float, y: float, kinds: int = carla.LaneType.Driving, z: float = 0.0
    ) -> Any:
        """The nearest waypoint on a lane of these kinds, or None."""
        return self.map.get_waypoint(
            carla.Location(float(x), float(-y), float(z)), True, carla.LaneType(kinds)
        )

    def is_paved(self, pose: Pose) -> bool:
        """The nearest lane goes by centres, and may be a narrow shoulder beside the pose's own."""
        lanes = (self.nearest(*pose[:2], kinds) for kinds in (carla.LaneType.Driving, CARRIAGEWAY))
        return any(distance(pose, pose_of(lane)) <= lane.lane_width / 2 + SEAM_M for lane in lanes)

    def to_edge_m(self, pose: Pose, side: int, step_m: float, most_m: float) -> float | None:
        """How far the paved ground reaches to the left (`side` 1) or the right (-1) of the pose.
        None if that is over `most_m`."""
        steps_m = np.arange(0, most_m, step_m)
        return next((m for m in steps_m if not self.is_paved(pose.moved(0, side * m))), None)

    def level_m(self, x: float, y: float, near_z_m: float) -> float:
        """The road's height at a place. Where roads cross on a bridge, that of the nearer one."""
        return float(self.nearest(x, y, z=near_z_m).transform.location.z)

    @cached_property
    def lanes(self) -> list[Lane]:
        lanes = []
        for road in self._roads:
            rural = road.find("type[@type='rural']") is not None
            sections = road.findall("lanes/laneSection")
            bounds = [float(s.attrib["s"]) for s in sections] + [float(road.attrib["length"])]
            for section, start, end in zip(sections, bounds, bounds[1:], strict=False):
                along = np.linspace(
                    start + 1e-3, end - 1e-3, math.ceil((end - start) / SAMPLE_M) + 1
                )
                for lane in (*section.findall("left/lane"), *section.findall("right/lane")):
                    ids = int(road.attrib["id"]), int(lane.attrib["id"])
                    points = [self.map.get_waypoint_xodr(*ids, s) for s in along.tolist()]
                    if len(points) > 1 and all(point is not None for point in points):
                        lanes.append(_lane(points, along, rural))
        return lanes


def _lane(points: list[Any], along: Array, rural: bool) -> Lane:
    poses = np.array([pose_of(point) for point in points])
    kind = str(points[0].lane_type)
    marked = kind == "Driving" and not points[0].is_junction
    forward = np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    last = -1 if (poses[1, :2] - poses[0, :2]) @ forward[0] > 0 else 0
    markings = [(_kind(p.left_lane_marking), _kind(p.right_lane_marking)) for p in points if marked]
    unpainted = rural and set(markings) == {("NONE", "NONE")}
    stops = marked and not unpainted and any(after.is_junction for after in points[last].next(0.5))
    return Lane(
        kind=kind,
        in_junction=points[0].is_junction,
        centre=np.column_stack([poses[:, :2], [point.transform.location.z for point in points]]),
        left=forward[:, ::-1] * (-1, 1),
        width=np.array([point.lane_width for point in points]),
        along=along,
        markings=markings,
        rural=rural,
        stop_at=last if stops else None,
    )


def _kind(marking: Any) -> str:
    return str(marking.type) if marking else "NONE"
