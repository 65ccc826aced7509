"""The embedded simulator: one vehicle on one route of a town."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Goal, Pose, invert
from irl_nav.perception.fusion import View
from irl_nav.perception.labels import PALETTE_SCHEME, load_scheme
from irl_nav.perception.rig import Rig
from irl_nav.schema import Schema
from irl_nav.settings import Vehicle
from irl_nav.sim import actors
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.route_files import Route
from irl_nav.sim.sensors import Lidar, SegmentationCamera
from irl_nav.sim.town import HEIGHTS_M, LABELS, Material, lay_out
from irl_nav.sim.vehicle import SimulatedVehicle

COLLISION_HEIGHT_M = 0.3
SLOWEST_MPS = 1.0
PATIENCE_S = 12.0
"""A vehicle that has stood this long has given its answer."""
OPAQUE = 0xFF000000


class Conditions(Schema):
    """What makes a drive harder."""

    label_noise: float = Field(default=0.0, ge=0, le=1)
    """Share of image pixels that get another class's colour."""
    range_noise_m: float = Field(default=0.0, ge=0)
    pose_noise_m: float = Field(default=0.0, ge=0)
    """Standard deviation of each reported x and y, drawn anew for every scan."""
    rotation_deg: float = 0.0
    """The town is turned by this much in the frame that the stack sees."""
    parked_cars: int = Field(default=0, ge=0)
    pedestrians: int = Field(default=0, ge=0)
    seed: int = Field(default=0, ge=0)


@dataclass(frozen=True)
class Readings:
    """All that the stack is told in one tick."""

    pose: Pose
    speed_mps: float
    yaw_rate_radps: float
    points: Array
    views: list[View]


@lru_cache(maxsize=4)
def load_network(path: Path) -> RoadNetwork:
    return RoadNetwork(path)


@lru_cache(maxsize=2)
def _town(path: Path, level_m: int) -> Grid:
    return lay_out(load_network(path), level_m)


class Simulator:
    def __init__(
        self,
        town: Path,
        route: Route,
        rig: Rig,
        vehicle: Vehicle,
        conditions: Conditions | None = None,
    ) -> None:
        self.rig = rig
        self.route = route
        self.conditions = conditions = conditions or Conditions()
        self.tick_s = 1 / rig.lidar.rotation_frequency
        self.ticks = 0
        self.vehicle = SimulatedVehicle(vehicle, Pose(*route.start))
        self.trail = [self.vehicle.pose]
        """The true pose at each tick, in the town's frame."""
        self.collided = False
        self.town = _town(town, round(load_network(town).level_m(self.vehicle.pose)))
        self._rng = np.random.default_rng(conditions.seed)
        self.actors = actors.parked_cars(route, conditions.parked_cars, self._rng)
        self.actors += actors.crossing_pedestrians(route, conditions.pedestrians, self._rng)
        self._lidar = Lidar(rig.lidar)
        self._cameras = [SegmentationCamera(camera) for camera in rig.cameras]
        self.base_from_lidar = rig.lidar.base_from_sensor
        self._mounts = [invert(c.base_from_sensor) @ self.base_from_lidar for c in rig.cameras]
        scheme = load_scheme(PALETTE_SCHEME)
        self._palette = scheme.colours[[scheme.id_of(name) for name in LABELS]] | np.uint32(OPAQUE)
        self._reach_m = 1 + max(
            eye.reach_m + math.hypot(eye.sensor.spawn_point.x, eye.sensor.spawn_point.y)
            for eye in (self._lidar, *self._cameras)
        )
        self._world_from_town = Pose(0, 0, math.radians(conditions.rotation_deg))

    @property
    def time_s(self) -> float:
        return self.ticks * self.tick_s

    @property
    def time_limit_s(self) -> float:
        """Generous: it only ends a drive that is going nowhere."""
        return 20 + self.route.length_m() / SLOWEST_MPS

    def goals(self) -> list[Goal]:
        """The route's goals, in the stack's frame."""
        return [
            Goal(*self._world_from_town.moved(g.x, g.y, g.yaw or 0)) for g in self.route.goals()
        ]

    def sense(self) -> Readings:
        pose, noise = self.vehicle.pose, self.conditions
        ground = self._surroundings(pose)
        points = self._lidar.scan(ground, pose, noise.range_noise_m, self._rng)
        views = [
            View(
                eye.image(ground, pose, self._palette, noise.label_noise, self._rng),
                eye.camera,
                mount,
            )
            for eye, mount in zip(self._cameras, self._mounts, strict=True)
        ]
        reported = self._world_from_town.moved(*pose).moved(
            *self._rng.normal(0, noise.pose_noise_m, 2)
        )
        return Readings(reported, self.vehicle.speed, self.vehicle.yaw_rate, points, views)

    def advance(self) -> None:
        self.vehicle.advance(self.tick_s)
        for actor in self.actors:
            actor.advance(self.tick_s, self.vehicle.pose)
        self.ticks += 1
        self.trail.append(self.vehicle.pose)

    def teleport(self, pose: Pose) -> None:
        """One tick for an agent that has no dynamics. `pose` is in the stack's frame."""
        self.vehicle.pose = Pose(0, 0, -self._world_from_town.yaw).moved(*pose)
        self.advance()

    def run(self, index: int, outcome: str) -> dict[str, Any]:
        """This drive's entry in a runs file."""
        poses = np.round(self.trail, 4).tolist()
        return {"route": index, "outcome": outcome, "collided": self.collided, "poses": poses}

    def _surroundings(self, pose: Pose) -> Grid:
        """The town around the vehicle, with the actors and its own body. Notes a collision."""
        pixel_m = self.town.resolution_m
        ground = self.town.cropped(
            Box.around(pose.x / pixel_m, pose.y / pixel_m, self._reach_m / pixel_m)
        )
        for actor in self.actors:
            ground.values[actor.pixels(ground)] = actor.material
        size = self.vehicle.vehicle
        body = actors.Actor(Material.CAR, pose, size.length_m, size.width_m).pixels(ground)
        self.collided |= bool((HEIGHTS_M[ground.values[body]] > COLLISION_HEIGHT_M).any())
        if self.rig.lidar.spawn_point.z > HEIGHTS_M[Material.CAR]:  # else the sensors sit inside it
            ground.values[body] = Material.CAR
        return ground
