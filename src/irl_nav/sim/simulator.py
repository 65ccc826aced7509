"""The embedded simulator: one vehicle on one route of a town."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from irl_nav.geometry.pose import Array, Goal, Pose, distance, invert, wrap
from irl_nav.perception.fusion import View, fuse
from irl_nav.perception.labels import PALETTE_SCHEME, load_scheme
from irl_nav.perception.rig import Rig, Sensor, chase_camera
from irl_nav.perception.scan import LabelledScan
from irl_nav.perception.signals import Signal, from_rows, moved, to_rows
from irl_nav.settings import Vehicle
from irl_nav.sim import actors, park
from irl_nav.sim.conditions import Conditions
from irl_nav.sim.faults import SensorFaults
from irl_nav.sim.hazards import place_hazards
from irl_nav.sim.mesh import LABELS, Material
from irl_nav.sim.odometry import DriftingOdometry
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.route_files import Route
from irl_nav.sim.segmenter_errors import SegmenterErrors
from irl_nav.sim.sensors import Camera, Lidar, distinct_pixels
from irl_nav.sim.town import hill_heights
from irl_nav.sim.traffic import place_traffic
from irl_nav.sim.vehicle import SimulatedVehicle
from irl_nav.sim.world import World, load_network, tilt

if TYPE_CHECKING:
    from irl_nav.sim.city import City

__all__ = ["Conditions", "Readings", "Simulator", "load_network"]
SLOWEST_MPS = 1.0, 0.3
"""In a town, and in a park."""
PATIENCE_S = 12.0
"""A vehicle that has stood this long has given its answer."""
IN_SIGHT_M = 70.0
TRAIL_STEP_M = 0.9
"""The scorer takes a step of over a metre for a jump."""
CHASE_COLUMNS = 320
OPAQUE = 0xFF000000


@dataclass(frozen=True)
class Readings:
    """All that the stack is told in one tick."""

    pose: Pose
    attitude: Array
    """The body's height, roll and pitch: a transform into the level frame at `pose`."""
    speed_mps: float
    yaw_rate_radps: float
    points: Array
    views: list[View]
    """One for each camera. A colour camera's holds its photo."""
    signals: tuple[Signal, ...] = ()
    """The lights and signs near, as a perfect detector would give them."""

    @property
    def world_from_base(self) -> Array:
        return self.pose.matrix() @ self.attitude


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
        self.town, self.park = town, park.park_named(town)
        self.conditions = conditions = conditions or Conditions()
        self.tick_s = 1 / rig.lidar.rotation_frequency
        self.ticks = 0
        self.world = World(town, conditions.hills)
        self.vehicle = self._new_vehicle(vehicle, Pose(*route.start))
        self.trail = [self.vehicle.pose]
        """The true poses in the town's frame: one for each tick, or more at speed."""
        self.collided = False
        """Whether it has touched anything while it moved."""
        self.touching = False
        """Whether it did in the last tick."""
        self.solid = False
        """Whether that stops it dead, for a drive that goes on afterwards."""
        self.contacts: list[dict[str, Any]] = []
        """Each actor that it has touched, whoever caused it: when, what, and at what speed."""
        self._touched: set[actors.Actor] = set()
        self._rng = np.random.default_rng(conditions.seed)
        self.actors = self.world.actors
        self.actors += actors.parked_cars(route, conditions.parked_cars, self._rng)
        if conditions.kerbside_cars:
            self.actors += actors.kerbside_cars(
                self.network, route, conditions.kerbside_cars, self._rng
            )
        self.actors += actors.crossing_pedestrians(route, conditions.pedestrians, self._rng)
        if conditions.traffic:
            self.actors += place_traffic(self.network, route, conditions.traffic_kinds, self._rng)
        if self.park:
            self.actors += [*self.park.crates(), *self.park.people(self._rng)]
        self.actors += place_hazards(route, conditions.hazard_kinds, self._rng)
        self.city: City | None = None
        if "city" in conditions.traffic_kinds:
            from irl_nav.sim import city

            self.city = city.City(self.network, route, vehicle, self.tick_s, conditions.seed)
        self.faults = SensorFaults(conditions, self._rng)
        self._odometry = DriftingOdometry(conditions.drift, self.vehicle.pose, self._rng)
        self._lidar = Lidar(rig.lidar, vehicle)
        self._cameras = [Camera(camera, vehicle) for camera in rig.cameras]
        self.base_from_lidar = rig.lidar.base_from_sensor
        self._scheme = scheme = load_scheme(park.SCHEME if self.park else PALETTE_SCHEME)
        names = [park.LABELS.get(each, "unlabelled") for each in Material] if self.park else LABELS
        self.label_ids = np.array([scheme.id_of(name) for name in names], np.uint8)
        self._palette = scheme.colours[self.label_ids] | np.uint32(OPAQUE)
        self._world_from_town = Pose(0, 0, math.radians(conditions.rotation_deg))
        self._z_m = self._road_height_m(self.vehicle.pose)
        self.world_from_base = self._stand_vehicle()
        """The body's true pose, in the town's frame."""

    @property
    def network(self) -> RoadNetwork:
        return load_network(self.town)

    @property
    def time_s(self) -> float:
        return self.ticks * self.tick_s

    @property
    def time_limit_s(self) -> float:
        """Generous: it only ends a drive that is going nowhere."""
        waits_s = 30 * bool(self.conditions.traffic) + 200 * ("stream" in self.conditions.traffic)
        return 20 + waits_s + self.route.length_m() / SLOWEST_MPS[bool(self.park)]

    def goals(self) -> list[Goal]:
        """The route's goals, in the stack's frame."""
        return [
            Goal(*self._world_from_town.moved(g.x, g.y, g.yaw or 0)) for g in self.route.goals()
        ]

    def sense(self, whole_images: bool = True) -> Readings:
        """Without `whole_images`, label images hold only the pixels under the LiDAR's points.
        Fusion reads no others, and they are far quicker to cast."""
        self._stand_actors()
        body, noise = self.world_from_base, self.conditions
        points = self._lidar.scan(self.world, body, noise.range_noise_m, self._rng)
        points = self.faults.cloud(points, self.time_s)
        views = [
            self._view(index, body, points, whole_images) for index in range(len(self._cameras))
        ]
        reported = self._world_from_town.moved(*self._odometry.report(self.vehicle.pose))
        reported = reported.moved(*self._rng.normal(0, noise.pose_noise_m, 2))
        attitude = invert(self.vehicle.pose.matrix()) @ body
        twist = self.vehicle.speed, self.vehicle.yaw_rate
        signals = self.city.signals(self.vehicle.pose) if self.city else ()
        if signals:  # where the odometry puts them
            as_reported = reported.matrix() @ invert(self.vehicle.pose.matrix())
            signals = from_rows(moved(to_rows(signals), as_reported))
        readings = Readings(reported, attitude, *twist, points, views, signals)
        return self.faults.odometry(readings, self.time_s)

    def labelled(self, readings: Readings) -> LabelledScan:
        return fuse(readings.points, readings.views, self._scheme)

    def photo(self, camera: int = 0) -> tuple[Array, Array]:
        """A camera's picture [rows, columns, rgb], and its true label ids in CARLA's scheme."""
        self._stand_actors()
        picture, materials = self._cameras[camera].photo(
            self.world, self.world_from_base, self._rng
        )
        return picture, self.label_ids[materials]

    def advance(self) -> None:
        before = self.vehicle.pose
        self.vehicle.advance(self.tick_s)
        self.ticks += 1
        self.trail += _steps_between(self.trail[-1], self.vehicle.pose)
        body = self.world_from_base = self._stand_vehicle()
        size = self.vehicle.vehicle.length_m, self.vehicle.vehicle.width_m
        own = actors.Actor(Material.CAR, self.vehicle.pose, *size, placement=body)
        own.speed_mps = self.vehicle.speed
        for actor in self.actors:
            actor.advance(self.tick_s, own, self.actors)
        scripted = [actor for actor in self.actors if not actor.gone and actor.level_m is None]
        self.actors[:] = [*scripted, *(self.city.advance(own) if self.city else ())]
        self._stand_actors()
        self.touching = stopped = self.world.touches_town(body, *size)
        for actor in self.world.touched_actors(body, self.vehicle.vehicle):
            # SUMO's people walk into a car's side, and its cars drive into its back.
            is_ahead = (
                own.speed_mps * own.pose.offset_of(*actor.pose[:2])[0]
                > abs(own.speed_mps) * size[0] / 4
            )
            at_fault = self.vehicle.moving and (actor.level_m is None or is_ahead)
            self.touching |= at_fault
            stopped |= distance(own.pose, actor.pose) < distance(before, actor.pose)
            if actor not in self._touched:
                self._touched.add(actor)
                speeds = {
                    "speed_mps": round(own.speed_mps, 2),
                    "its_speed_mps": round(actor.speed_mps, 2),
                }
                self.contacts.append(
                    {"time_s": round(self.time_s, 2), "with": LABELS[actor.material]}
                    | speeds
                    | {"at_fault": bool(at_fault)}
                )
        self.collided |= self.touching
        if stopped and self.solid:
            self.vehicle.pose, self.vehicle.speed = before, 0.0
            self.world_from_base = self._stand_vehicle()

    def start_afresh(self, pose: Pose, z_m: float) -> None:
        """Stands the vehicle on the road at this place in the town, at about that height."""
        self.vehicle = self._new_vehicle(self.vehicle.vehicle, pose)
        self._z_m = self._road_height_m(pose, z_m)
        self.world_from_base, self.trail, self.collided = self._stand_vehicle(), [pose], False

    def chase_view(self) -> Array:
        """[rows, columns, rgb]: the picture that a person drives by."""
        self._stand_actors()
        return self._chase_camera.photo(self.world, self.world_from_base, None)[0]

    @cached_property
    def _chase_camera(self) -> Camera:
        size = self.vehicle.vehicle
        return Camera(Sensor(**chase_camera(size.length_m, CHASE_COLUMNS)), size)

    def teleport(self, pose: Pose) -> None:
        """One tick for an agent that has no dynamics. `pose` is in the stack's frame."""
        self.vehicle.pose = Pose(0, 0, -self._world_from_town.yaw).moved(*pose)
        self.advance()

    def run(self, index: int, outcome: str) -> dict[str, Any]:
        """This drive's entry in a runs file."""
        poses = np.round(self.trail, 4).tolist()
        events = {
            "collided": self.collided,
            "contacts": self.contacts,
            "seconds": round(self.time_s, 2),
        }
        return {"route": index, "outcome": outcome, **events, "poses": poses}

    def _new_vehicle(self, vehicle: Vehicle, pose: Pose) -> SimulatedVehicle:
        given = self.conditions
        steering_s = given.steering_lag_s, given.steering_delay_s
        return SimulatedVehicle(vehicle, pose, given.late_commands, *steering_s)

    def _view(self, index: int, body: Array, points: Array, whole_image: bool) -> View:
        camera = self._cameras[index]
        lens, optical_from_lidar = camera.lens, invert(camera.mount) @ self.base_from_lidar
        if self.rig.cameras[index].takes_photos:
            return View(packed(self.photo(index)[0]), lens, optical_from_lidar)
        pixels = distinct_pixels(lens.project(points, optical_from_lidar, occlusion=False))
        errors = SegmenterErrors(self.conditions, self.time_s, self._rng)
        if whole_image:
            image = self._palette[camera.segment(self.world, body, pixels, errors)]
        else:
            image = np.zeros((lens.height, lens.width), np.uint32)
            image.put(
                pixels, self._palette.take(camera.materials(self.world, body, pixels, errors))
            )
        return View(image, lens, optical_from_lidar)

    def _stand_actors(self) -> None:
        sight_m = max(IN_SIGHT_M, self.rig.lidar.range + 10)
        for actor in self.actors:
            if actor.stood_at == actor.pose or distance(actor.pose, self.vehicle.pose) > sight_m:
                continue
            followed = actor.stood_at and distance(actor.stood_at, actor.pose) < 2
            z = (
                actor.placement[2, 3]
                if followed
                else self._road_height_m(actor.pose, actor.level_m)
            )
            wheels_m = 0.7 * actor.length_m, 0.8 * actor.width_m
            actor.placement, actor.stood_at = self.world.stand(actor.pose, z, *wheels_m), actor.pose
            if min(wheels_m) < 1:  # people do not lean with a kerb under one foot
                actor.placement[:3, :3] = actor.pose.matrix()[:3, :3]

    def _stand_vehicle(self) -> Array:
        """The body's `world_from_base`, on the ground and on its springs."""
        vehicle, size = self.vehicle, self.vehicle.vehicle
        wheelbase_m = size.wheelbase_m or 0.7 * size.length_m
        body = self.world.stand(vehicle.pose, self._z_m, wheelbase_m, 0.9 * size.width_m)
        self._z_m, vehicle.slope_rad = body[2, 3], math.asin(body[2, 0])
        if self.conditions.moving_body:
            body[:3, :3] = body[:3, :3] @ tilt(*vehicle.lean)
        return body

    def _road_height_m(self, pose: Pose, level_m: float | None = None) -> float:
        """At this place; by default on the level that the route takes where it passes nearest."""
        hill_m = float(hill_heights(np.array(pose[:2]), self.conditions.hills))
        if self.park:
            return hill_m
        if level_m is None:
            on_route = self._route_levels
            level_m = float(on_route[np.hypot(*(on_route[:, :2] - pose[:2]).T).argmin(), 2])
        return self.network.level_m(pose.x, pose.y, level_m) + hill_m

    @cached_property
    def _route_levels(self) -> Array:
        """[n, 3]: places along the route, with the height of its road in the road network."""
        rows, z = [], self.route.start_z
        for x, y, _ in self.route.expert_poses()[::4]:
            z = self.network.level_m(x, y, z)
            rows.append((x, y, z))
        return np.array(rows)


def packed(photo: Array) -> Array:
    """[rows, columns] colours, from [rows, columns, rgb]."""
    red, green, blue = photo.astype(np.uint32).transpose(2, 0, 1)
    return np.asarray(red << 16 | green << 8 | blue | np.uint32(OPAQUE))


def _steps_between(before: Pose, after: Pose) -> list[Pose]:
    """Evenly spaced poses, at most TRAIL_STEP_M apart, that end with `after`."""
    count = math.ceil(distance(before, after) / TRAIL_STEP_M)
    change = np.array([after.x - before.x, after.y - before.y, wrap(after.yaw - before.yaw)])
    return [*(Pose(*(change * step / count + before)) for step in range(1, count)), after]
