"""Watches a drive in the simulator for infractions, and scores it as CARLA's leaderboard does.

It sees the truth, and shares no rule with the stack.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from irl_nav.geometry.pose import Pose, distance
from irl_nav.perception.signals import Signal
from irl_nav.sim.actors import Actor
from irl_nav.sim.lines import Line
from irl_nav.sim.mesh import Material
from irl_nav.sim.roads import pose_of
from irl_nav.sim.simulator import Simulator

PERSON, VEHICLE, OTHER = "contact with a person", "contact with a vehicle", "contact with a thing"
RED_LIGHT, STOP_SIGN = "red light", "stop sign"
QUEUE, GIVE_WAY, STANDOFF = "queue overtaken", "failure to give way", "standoff"
PENALTIES = {PERSON: 0.5, VEHICLE: 0.6, OTHER: 0.65, RED_LIGHT: 0.7, STOP_SIGN: 0.8}
"""The leaderboard's. The other infractions are listed, and cost nothing."""
HALT_MPS, HALT_WITHIN_M = 0.1, 4.0
FORCED_MPS, FORCED_S = 3.0, 1.0
STANDOFF_S, NEAR_M, QUEUE_M = 10.0, 25.0, 14.0
ARRIVED_M, ON_ROUTE_M = 3.0, 15.0


class Infraction(NamedTuple):
    kind: str
    time_s: float
    pose: Pose
    actors: list[tuple[Material, Pose, float, float]]
    """Those near, for the picture."""
    signals: tuple[Signal, ...]


class Referee:
    def __init__(self, simulator: Simulator) -> None:
        self._simulator, self._route = simulator, Line(simulator.route.expert_poses())
        self.infractions: list[Infraction] = []
        self._bumper, self._along_m, self._contacts = self._front(), 0.0, 0
        self._halted_at: set[tuple[float, float]] = set()
        self._speeds: dict[Actor, deque[float]] = {}
        self._told: set[tuple[str, Actor]] = set()
        self._ahead: set[Actor] = set()
        self._excused_s = 0.0

    def watch(self) -> None:
        """After each tick."""
        simulator, vehicle = self._simulator, self._simulator.vehicle
        signals = simulator.city.signals(vehicle.pose) if simulator.city else ()
        near = [a for a in simulator.actors if distance(a.pose, vehicle.pose) < 2 * NEAR_M]
        kinds = [*self._contacts_made(), *self._lines_run(signals), *self._others_wronged(near)]
        if self._is_standoff(near, signals):
            kinds.append(STANDOFF)
        boxes = [(a.material, a.pose, a.length_m, a.width_m) for a in near] if kinds else []
        self.infractions += [
            Infraction(k, simulator.time_s, vehicle.pose, boxes, signals) for k in kinds
        ]
        along_m, left_m = self._route.locate(vehicle.pose, self._along_m)
        if abs(left_m) < ON_ROUTE_M and along_m < self._along_m + ON_ROUTE_M:
            self._along_m = max(self._along_m, along_m)

    def verdict(self) -> dict[str, Any]:
        """For the drive's entry in a runs file."""
        self.watch()
        simulator = self._simulator
        arrived = distance(simulator.vehicle.pose, Pose(*simulator.route.goal)) < ARRIVED_M
        completed = 1.0 if arrived else min(self._along_m / self._route.length_m, 1.0)
        score = (
            100 * completed * math.prod(PENALTIES.get(each.kind, 1) for each in self.infractions)
        )
        listed = [
            {"kind": kind, "time_s": round(time_s, 1), "x": round(pose.x, 1), "y": round(pose.y, 1)}
            for kind, time_s, pose, *_ in self.infractions
        ]
        return {"driving_score": round(score, 1), "infractions": listed}

    def _front(self) -> Pose:
        vehicle = self._simulator.vehicle
        return vehicle.pose.moved(vehicle.vehicle.length_m / 2)

    def _contacts_made(self) -> list[str]:
        simulator = self._simulator
        new, self._contacts = simulator.contacts[self._contacts :], len(simulator.contacts)
        names = {"pedestrian": PERSON, "rider": VEHICLE, "car": VEHICLE}
        kinds = [names.get(contact["with"], OTHER) for contact in new if contact["at_fault"]]
        told = any(each.kind in (PERSON, VEHICLE, OTHER) for each in self.infractions)
        return kinds or [OTHER] * (simulator.collided and not told)

    def _lines_run(self, signals: tuple[Signal, ...]) -> list[str]:
        """A line is crossed when the front bumper is a metre over it."""
        before, self._bumper, kinds = self._bumper, self._front(), []
        for signal in signals:
            was_m, _ = signal.locate(before.x, before.y)
            beyond_m, aside_m = signal.locate(self._bumper.x, self._bumper.y)
            if aside_m > 0 or math.cos(self._bumper.yaw - signal.heading) < 0.5:
                continue
            if abs(self._simulator.vehicle.speed) < HALT_MPS and -HALT_WITHIN_M < beyond_m < 1:
                self._halted_at.add(signal.middle)
            if was_m <= 1 < beyond_m:
                halted = any(math.dist(signal.middle, at) < HALT_WITHIN_M for at in self._halted_at)
                kinds += [RED_LIGHT] * (signal.state == "red")
                kinds += [STOP_SIGN] * (signal.state == "stop" and not halted)
                self._halted_at.clear()
        return kinds[:1]

    def _others_wronged(self, near: list[Actor]) -> list[str]:
        """Passing one of the city's vehicles that stands, in an oncoming lane; and making one
        with priority lose speed, unless it merely follows."""
        simulator, pose, wronged = self._simulator, self._simulator.vehicle.pose, set()
        vehicles = [
            a for a in near if a.level_m is not None and a.material is not Material.PEDESTRIAN
        ]
        ticks = round(FORCED_S / simulator.tick_s) + 1
        self._speeds = {a: self._speeds.get(a, deque(maxlen=ticks)) for a in vehicles}
        ahead = set()
        for actor in vehicles:
            (speeds := self._speeds[actor]).append(actor.speed_mps)
            ahead_m, left_m = pose.offset_of(*actor.pose[:2])
            same_way = math.cos(actor.pose.yaw - pose.yaw) > 0.9
            follows = same_way and ahead_m < 0 and abs(left_m) < 1
            if (
                max(speeds) - speeds[-1] >= FORCED_MPS
                and getattr(actor, "held_by_us", False)
                and getattr(actor, "has_priority", False)
                and not follows
            ):
                wronged.add((GIVE_WAY, actor))
            if same_way and abs(left_m) < 5 and ahead_m > 0:
                ahead.add(actor)
            elif (
                actor in self._ahead and same_way and actor.speed_mps < 0.5 and self._is_wrong_way()
            ):
                wronged.add((QUEUE, actor))
        kinds, self._ahead = sorted({kind for kind, _ in wronged - self._told}), ahead
        self._told |= wronged
        return kinds

    def _is_wrong_way(self) -> bool:
        pose = self._simulator.vehicle.pose
        lane = self._simulator.network.nearest(
            pose.x, pose.y, z=self._simulator.world_from_base[2, 3]
        )
        return not lane.is_junction and math.cos(pose_of(lane).yaw - pose.yaw) < 0

    def _is_standoff(self, near: list[Actor], signals: tuple[Signal, ...]) -> bool:
        """Standing with no red light, no queue and nothing near that moves. Each counts once."""
        simulator, pose = self._simulator, self._simulator.vehicle.pose
        offsets = np.reshape([pose.offset_of(*actor.pose[:2]) for actor in near], (-1, 2))
        same_way = np.array([math.cos(actor.pose.yaw - pose.yaw) > 0.7 for actor in near], bool)
        queues = (
            same_way & (offsets[:, 0] > 0) & (offsets[:, 0] < QUEUE_M) & (abs(offsets[:, 1]) < 2.5)
        )
        ours = (s for s in signals if math.cos(s.heading - pose.yaw) > 0.5)
        red = any(
            s.state in ("red", "yellow") and math.dist(s.middle, pose[:2]) < NEAR_M for s in ours
        )
        moves = any(
            a.speed_mps > 0.3
            and distance(a.pose, pose) < NEAR_M
            and a.material is not Material.PEDESTRIAN
            for a in near
        )
        crosses = any(a.speed_mps > 0.3 and distance(a.pose, pose) < QUEUE_M for a in near)
        if (
            simulator.vehicle.moving
            or red
            or ((moves or crosses or queues.any()) and self._excused_s < math.inf)
        ):
            self._excused_s = simulator.time_s
        if is_standoff := simulator.time_s - self._excused_s > STANDOFF_S:
            self._excused_s = math.inf
        return is_standoff
