"""SUMO in this process, on an OpenDRIVE town, with the simulator's bodies mirrored into it."""

import math
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, Pose
from irl_nav.sim.actors import Actor
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.sumo_network import QUIET, import_town, libsumo, write_xml

RUN_OPTIONS = ("--time-to-teleport=-1", "--collision.action=none", "--no-step-log")
ROUTE, ON_ITS_ROUTE = "route", 1
LONGEST_JUNCTION_M = 80.0


class Sumo:
    """One simulation. libsumo holds one in a process, so a new one ends the last."""

    _running: "Sumo | None" = None

    def __init__(
        self,
        network: RoadNetwork,
        step_s: float,
        types: Mapping[str, Mapping[str, object]],
        net: Path | None = None,
        options: Sequence[str] = (),
    ) -> None:
        """`types` has the attributes of each vType, by its name. `net` is the town, if it has
        been imported already."""
        if libsumo.simulation.isLoaded():
            libsumo.close()
        with tempfile.TemporaryDirectory() as scratch:
            net, type_file = net or import_town(network, Path(scratch)), Path(scratch) / "types.xml"
            write_xml(
                type_file, "additional", "vType", [{"id": k, **row} for k, row in types.items()]
            )
            files = ["-n", str(net), "-a", str(type_file), f"--step-length={step_s}"]
            libsumo.start(["sumo", *files, *RUN_OPTIONS, *QUIET, *options])
        self._town, self._mirrored, Sumo._running = network.name, set[str](), self

    def set_route(self, poses: Array) -> None:
        """The edges under poses [n, 3] become the route of every mirrored body."""
        edges: list[str] = []
        for x, y, yaw in poses.tolist():
            edge, along_m, index = libsumo.simulation.convertRoad(x, y, vClass="passenger")
            if edge.startswith(":") or edges[-1:] == [edge]:
                continue
            its_yaw = math.radians(90 - libsumo.lane.getAngle(f"{edge}_{index}", along_m))
            if math.cos(its_yaw - yaw) > 0.7:
                edges += self._way(edges[-1], edge) if edges else [edge]
        if not edges:
            raise IrlNavError(
                f"the route follows none of the lanes that SUMO finds in {self._town}."
            )
        libsumo.route.add(ROUTE, edges)

    @staticmethod
    def _way(before: str, edge: str) -> list[str]:
        """The edges that lead on to `edge`; none if it only passes above or beneath the route."""
        way = libsumo.simulation.findRoute(before, edge).edges[1:]
        between_m = np.sum([libsumo.lane.getLength(f"{other}_0") for other in way[:-1]])
        return list(way) if between_m < LONGEST_JUNCTION_M else []

    def require_running(self) -> None:
        if Sumo._running is not self:
            raise IrlNavError("SUMO runs one drive at a time in a process, and another has begun.")

    def mirror(self, bodies: Mapping[str, tuple[Actor, str]]) -> None:
        """One step, which puts each body, with its vType, where it is. Those not named leave."""
        self.require_running()
        present = self._mirrored & set(libsumo.vehicle.getLoadedIDList())
        for name in present - set(bodies):
            libsumo.vehicle.remove(name)
        for name, (body, kind) in bodies.items():
            if name not in present:
                libsumo.vehicle.add(name, ROUTE, kind)
                libsumo.vehicle.setLength(name, body.length_m)
                libsumo.vehicle.setWidth(name, body.width_m)
                libsumo.vehicle.setLaneChangeMode(name, 0)
            bumper = Pose(*body.pose).moved(body.length_m / 2)
            place = bumper.x, bumper.y, 90 - math.degrees(bumper.yaw)
            libsumo.vehicle.moveToXY(name, "", -1, *place, ON_ITS_ROUTE, math.inf)
        libsumo.simulationStep()
        self._mirrored = set(bodies) & set(libsumo.vehicle.getIDList())
        for name in self._mirrored:  # SUMO takes the speed from the jump
            libsumo.vehicle.setPreviousSpeed(name, max(bodies[name][0].speed_mps, 0.0), 0.0)

    def leader_of(self, name: str, within_m: float) -> str | None:
        found = libsumo.vehicle.getLeader(name, within_m) if name in self._mirrored else None
        return found[0] if found else None

    def drive(self, name: str) -> float | None:
        """One step, in which SUMO's drivers drive: this one's acceleration. None once it has come
        to its route's end."""
        libsumo.simulationStep()
        arrived = name not in libsumo.vehicle.getIDList()
        return None if arrived else float(libsumo.vehicle.getAcceleration(name))
