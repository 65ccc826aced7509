"""A whole town's traffic, driven by SUMO: cars, lorries, cyclists and people, with its lights."""

import math
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from irl_nav.geometry.pose import Pose, distance
from irl_nav.perception.signals import REACH_M, Signal
from irl_nav.settings import Vehicle
from irl_nav.sim.actors import WALK_MPS, Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.route_files import Route
from irl_nav.sim.sumo import ON_ITS_ROUTE, ROUTE, Sumo
from irl_nav.sim.sumo_network import import_city, libsumo

OURS, TOWN_MPS = "ours", 8.3
_DRIVER = {"carFollowModel": "IDM", "accel": 1.5, "decel": 2.5, "maxSpeed": TOWN_MPS, "minGap": 2.2}
KINDS = {  # share, material, height, vType
    "car": (0.82, Material.CAR, 1.44, _DRIVER | {"length": 4.5, "width": 1.8}),
    "lorry": (0.08, Material.CAR, 3.0, _DRIVER | {"length": 7.5, "width": 2.3, "accel": 1.0}),
    "cyclist": (0.1, Material.RIDER, 1.7, _DRIVER | {"length": 1.7, "width": 0.6, "maxSpeed": 4.5}),
}
LANE_M_A_VEHICLE, WALK_M_A_PERSON, MOST_VEHICLES = 60.0, 70.0, 160
EDGES_A_TRIP = 40
WARM_UP_S, CLEAR_M, MIRRORED_M, OFF_ROUTE_M = 10.0, 16.0, 70.0, 7.0
HALTS_MPS2, WALKS_CLEAR_M, APPROACH_M = 3.5, 0.5, 30.0
_LIGHTS = {"r": "red", "u": "red", "y": "yellow", "g": "green", "G": "green"}


@dataclass(eq=False)
class Citizen(Actor):
    """One of SUMO's road users, while it is near."""

    name: str = ""
    held_by_us: bool = False
    """Whether it brakes because the vehicle is in its way, or has claimed the junction."""
    has_priority: bool = True
    """False while it comes up to a junction at which it must give way, and goes through."""


@lru_cache(maxsize=2)
def _imported(network: RoadNetwork) -> tuple[object, Path, list[tuple[Signal, str]]]:
    """The first is the folder, which lasts as long as it is referred to."""
    folder = tempfile.TemporaryDirectory(prefix="irl_nav-")
    return folder, *import_city(network, Path(folder.name))


class City:
    def __init__(
        self, network: RoadNetwork, route: Route, vehicle: Vehicle, tick_s: float, seed: int
    ) -> None:
        _, net, self._lines = _imported(network)
        ours = _DRIVER | {"length": vehicle.length_m, "width": vehicle.width_m, "speedFactor": 1}
        types = {name: kind[3] for name, kind in KINDS.items()} | {OURS: ours}
        options = f"--seed={seed}", "--lanechange.duration=3"
        self._sumo, self._rng = (
            Sumo(network, tick_s, types, net, options),
            np.random.default_rng(seed),
        )
        self._tick_s, self._route, self._count = tick_s, route, 0
        self._citizens: dict[str, Citizen] = {}
        self._halted, self._waiting = set[str](), set[str]()
        self._has_driver = self._is_drivers_turn = False
        self.drivers_mps2 = math.inf
        """The acceleration that the driver in the vehicle's seat wants, if there is one."""
        self._sumo.set_route(route.expert_poses())
        self._goal_edge = libsumo.route.getEdges(ROUTE)[-1]
        self._read_streets()
        self._populate(Pose(*route.start))

    def _read_streets(self) -> None:
        lanes = [lane for lane in libsumo.lane.getIDList() if not lane.startswith(":")]
        roads = [
            lane
            for lane in lanes
            if "passenger" in (libsumo.lane.getAllowed(lane) or ["passenger"])
        ]
        self._onward: dict[str, list[str]] = {}
        for lane in roads:
            after = (link[0] for link in libsumo.lane.getLinks(lane) if link[0] in roads)
            self._onward.setdefault(_edge(lane), []).extend(map(_edge, after))
        self._streets = [edge for edge, after in self._onward.items() if after]
        self._lengths_m = np.array([libsumo.lane.getLength(f"{edge}_0") for edge in self._streets])
        walks = (lane for lane in lanes if libsumo.lane.getAllowed(lane) == ("pedestrian",))
        self._walks = sorted({_edge(lane) for lane in walks if libsumo.lane.getLength(lane) > 20})
        lane_m = sum(map(libsumo.lane.getLength, roads))
        self._vehicles = min(round(lane_m / LANE_M_A_VEHICLE), MOST_VEHICLES)
        walk_m = sum(libsumo.lane.getLength(f"{walk}_0") for walk in self._walks)
        self._people = min(round(walk_m / WALK_M_A_PERSON), MOST_VEHICLES)

    def _populate(self, start: Pose) -> None:
        for _ in range(self._vehicles):
            self._add_vehicle(start, CLEAR_M)
        for _ in range(self._people):
            self._add_person()
        for _ in range(round((WARM_UP_S + self._rng.uniform(0, 20)) / self._tick_s)):
            libsumo.simulationStep()
        for name in libsumo.vehicle.getIDList():
            if math.dist(libsumo.vehicle.getPosition(name), start[:2]) < CLEAR_M:
                libsumo.vehicle.remove(name)

    def _name(self) -> str:
        self._count += 1
        return str(self._count)

    def _add_vehicle(self, here: Pose, beyond_m: float) -> None:
        """Somewhere that is not near, on a trip of random turns."""
        rng, index = (
            self._rng,
            self._rng.choice(len(self._streets), p=self._lengths_m / self._lengths_m.sum()),
        )
        edges, along_m = [self._streets[index]], rng.uniform(0, self._lengths_m[index])
        if math.dist(libsumo.simulation.convert2D(edges[0], along_m), here[:2]) < beyond_m:
            return
        while len(edges) < EDGES_A_TRIP and (after := self._onward.get(edges[-1])):
            edges.append(after[rng.integers(len(after))])
        kind = str(rng.choice(list(KINDS), p=[share for share, *_ in KINDS.values()]))
        libsumo.route.add(name := self._name(), edges)
        libsumo.vehicle.add(name, name, kind, departPos=f"{along_m:.1f}", departLane="best")

    def _add_person(self) -> None:
        first, last = (self._walks[i] for i in self._rng.integers(len(self._walks), size=2))
        if stages := libsumo.simulation.findIntermodalRoute(first, last):
            along_m = self._rng.uniform(0, libsumo.lane.getLength(f"{first}_0"))
            libsumo.person.add(name := f"person {self._name()}", first, along_m)
            libsumo.person.appendWalkingStage(name, stages[0].edges, 1.0)

    def signals(self, pose: Pose) -> tuple[Signal, ...]:
        """Those near, as they truly are."""
        near = [each for each in self._lines if math.dist(each[0].middle, pose[:2]) < REACH_M]
        return tuple(self._shown(*each) for each in near)

    def lights(self) -> list[Signal]:
        """All of the town's, always in one order."""
        return [
            self._shown(signal, lane) for signal, lane in self._lines if signal.state == "unknown"
        ]

    @staticmethod
    def _shown(signal: Signal, lane: str) -> Signal:
        """A lane has one light, which is red only if all its turnings are."""
        if signal.state != "unknown":
            return signal
        links = (link for link in libsumo.lane.getLinks(lane) if not link[0].startswith(":"))
        shown = {_LIGHTS.get(link[5], "unknown") for link in links}
        return signal._replace(
            state=next((s for s in ("green", "yellow", "red") if s in shown), "unknown")
        )

    def seat_driver(self, habits: Mapping[str, float]) -> None:
        """SUMO then drives its copy of the vehicle at every other tick. `habits` are of a vType."""
        self._has_driver = True
        for name, value in habits.items():
            if name.startswith("jm"):
                libsumo.vehicletype.setParameter(OURS, f"junctionModel.{name}", str(value))
            else:
                getattr(libsumo.vehicletype, f"set{name[0].upper()}{name[1:]}")(OURS, value)

    def advance(self, own: Actor) -> list[Citizen]:
        """One tick, with the vehicle where it is. Returns the road users near it."""
        self._sumo.require_running()
        if not self._is_drivers_turn:
            self._mirror(own)
        libsumo.simulationStep()
        is_there = OURS in libsumo.vehicle.getIDList()
        if self._is_drivers_turn:
            self.drivers_mps2 = libsumo.vehicle.getAcceleration(OURS) if is_there else math.inf
        if is_there:  # SUMO takes the speed from the jump
            libsumo.vehicle.setPreviousSpeed(OURS, max(own.speed_mps, 0.0), 0.0)
        self._is_drivers_turn = self._has_driver and is_there and not self._is_drivers_turn
        if (
            libsumo.vehicle.getIDCount() < self._vehicles
            and not libsumo.simulation.getPendingVehicles()
        ):
            self._add_vehicle(own.pose, MIRRORED_M)
        for _ in libsumo.simulation.getArrivedPersonIDList():
            self._add_person()
        self._citizens = self._near(own.pose)
        self._keep_off(own)
        return list(self._citizens.values())

    def _mirror(self, own: Actor) -> None:
        """SUMO's drivers give way by the turn that the vehicle is to take, so it keeps a route.
        Once it has left that, it gets the shortest from where it is."""
        bumper, present = (
            own.pose.moved(own.length_m / 2),
            OURS in libsumo.vehicle.getLoadedIDList(),
        )
        route = ROUTE
        if present and OURS in libsumo.vehicle.getIDList() and self._has_strayed(bumper):
            edge = libsumo.simulation.convertRoad(bumper.x, bumper.y, vClass="passenger")[0]
            edges = (
                ()
                if edge.startswith(":")
                else libsumo.simulation.findRoute(edge, self._goal_edge).edges
            )
            if edges:
                libsumo.vehicle.remove(OURS)
                libsumo.route.add(route := self._name(), edges)
                present = False
        if not present:
            libsumo.vehicle.add(OURS, route, OURS)
            libsumo.vehicle.setLaneChangeMode(OURS, 0)
        place = bumper.x, bumper.y, 90 - math.degrees(bumper.yaw)
        libsumo.vehicle.moveToXY(OURS, "", -1, *place, ON_ITS_ROUTE, math.inf)

    @staticmethod
    def _has_strayed(bumper: Pose) -> bool:
        edge, along_m = libsumo.vehicle.getRoadID(OURS), libsumo.vehicle.getLanePosition(OURS)
        if not edge:
            return True
        on_lane = libsumo.simulation.convert2D(
            edge, max(along_m, 0), libsumo.vehicle.getLaneIndex(OURS)
        )
        its_yaw = math.radians(90 - libsumo.lane.getAngle(libsumo.vehicle.getLaneID(OURS), along_m))
        return math.dist(on_lane, bumper[:2]) > OFF_ROUTE_M or math.cos(its_yaw - bumper.yaw) < -0.5

    def _near(self, pose: Pose) -> dict[str, Citizen]:
        found = {}
        for domain in (libsumo.vehicle, libsumo.person):
            for name in domain.getIDList():
                x, y, z = domain.getPosition3D(name)
                if name == OURS or math.hypot(x - pose.x, y - pose.y) > MIRRORED_M:
                    continue
                citizen = found[name] = self._citizens.get(name) or _new_citizen(domain, name)
                front = Pose(x, y, math.radians(90 - domain.getAngle(name)))
                back_m = citizen.length_m / 2 * (domain is libsumo.vehicle)
                citizen.pose, citizen.level_m = front.moved(-back_m), z
                citizen.speed_mps = domain.getSpeed(name)
        return found

    def _keep_off(self, own: Actor) -> None:
        """SUMO sees the vehicle only on its route's lanes. Everyone also stops for its body."""
        halted, waiting = set(), set()
        for name, citizen in self._citizens.items():
            speed_mps, apart_m = citizen.speed_mps, distance(citizen.pose, own.pose)
            reach_m = 1.0 + speed_mps * 0.3 + speed_mps**2 / (2 * HALTS_MPS2)
            citizen.held_by_us = False
            if citizen.material is Material.PEDESTRIAN and apart_m < 2 * own.length_m:
                step, room_m = citizen.pose.moved(WALKS_CLEAR_M), 2 * WALKS_CLEAR_M
                if own.overlaps(step, room_m, citizen.width_m + WALKS_CLEAR_M):
                    waiting.add(name)
            if citizen.material is Material.PEDESTRIAN or apart_m > reach_m + 25:
                continue
            ahead = citizen.pose.moved((citizen.length_m + reach_m) / 2)
            follows = math.cos(citizen.pose.yaw - own.pose.yaw) > 0.7 and own.speed_mps > max(
                speed_mps - 1, 1
            )
            if not follows and own.overlaps(ahead, reach_m, citizen.width_m):
                libsumo.vehicle.setSpeed(name, max(speed_mps - HALTS_MPS2 * self._tick_s, 0))
                halted.add(name)
            foes = [leader[0] for leader in [libsumo.vehicle.getLeader(name, 25.0)] if leader]
            citizen.held_by_us = name in halted or OURS in foes
            if not (lane := libsumo.vehicle.getLaneID(name)).startswith(":"):
                left_m = libsumo.lane.getLength(lane) - libsumo.vehicle.getLanePosition(name)
                links = libsumo.vehicle.getNextLinks(name)[: int(left_m < APPROACH_M)]
                citizen.has_priority = all(link[5] in "MGO" for link in links)
        for name in (self._halted - halted) & set(libsumo.vehicle.getIDList()):
            libsumo.vehicle.setSpeed(name, -1)
        for name in (self._waiting ^ waiting) & set(libsumo.person.getIDList()):
            libsumo.person.setSpeed(name, 1e-3 if name in waiting else WALK_MPS)
        self._halted, self._waiting = halted, waiting

    def sumos_own_seconds(self, top_mps: float, most_s: float) -> float:
        """How long SUMO's own driver takes for the route, in this city as it is at its start."""
        poses, edges = self._route.expert_poses(), libsumo.route.getEdges(ROUTE)
        libsumo.vehicletype.setMaxSpeed(OURS, top_mps)
        libsumo.vehicle.add(OURS, ROUTE, OURS)
        bumper = Pose(*poses[0]).moved(libsumo.vehicletype.getLength(OURS) / 2)
        libsumo.vehicle.moveToXY(
            OURS, "", -1, *bumper[:2], 90 - math.degrees(bumper.yaw), ON_ITS_ROUTE, math.inf
        )
        goal_m = libsumo.simulation.convertRoad(*poses[-1, :2], vClass="passenger")[1]
        for tick in range(round(most_s / self._tick_s)):
            libsumo.simulationStep()
            if OURS not in libsumo.vehicle.getIDList() or (
                libsumo.vehicle.getRouteIndex(OURS) == len(edges) - 1
                and libsumo.vehicle.getLanePosition(OURS) >= goal_m
                and libsumo.vehicle.getRoadID(OURS) == edges[-1]
            ):
                return tick * self._tick_s
        return most_s


def _edge(lane: str) -> str:
    return lane.rpartition("_")[0]


def _new_citizen(domain: object, name: str) -> Citizen:
    if domain is libsumo.person:
        return Citizen(Material.PEDESTRIAN, Pose(0, 0), 0.4, 0.55, name=name)
    _, material, height_m, kind = KINDS[libsumo.vehicle.getTypeID(name)]
    size_m = float(str(kind["length"])), float(str(kind["width"]))
    return Citizen(material, Pose(0, 0), *size_m, height_m, name=name)
