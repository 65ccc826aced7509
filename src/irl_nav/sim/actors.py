"""Other things on the road: parked cars and crossing pedestrians."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from irl_nav.geometry.pose import Array, Pose, distance
from irl_nav.sim.mesh import Material, Mesh, Scene, box, join
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.route_files import Route
from irl_nav.tracking.objects import TrackedObject

CAR_M = (4.5, 1.8)
HEIGHTS_M = {Material.CAR: 1.44, Material.PEDESTRIAN: 1.8, Material.RIDER: 1.7}
CLEAR_AHEAD_M = 22.0
"""Nothing stands this close to a route's start or goal."""
WIDEST_M = 12.0
WALK_MPS = 1.2
CROSSING_M = 12.0
SETS_OFF_WITHIN_M = 22.0


def body(material: Material, length_m: float, width_m: float, height_m: float) -> Mesh:
    """A box on the origin, x forward. A car's bonnet and boot are lower than its roof."""
    if material != Material.CAR:
        return box(length_m, width_m, 0.0, height_m, material)
    waist_m = 0.7 * height_m
    cabin = box(0.5 * length_m, 0.8 * width_m, waist_m, height_m, material)
    return join([box(length_m, width_m, 0.12 * height_m, waist_m, material), cabin])


@cache
def _scene(material: Material, length_m: float, width_m: float, height_m: float) -> Scene:
    return Scene(body(material, length_m, width_m, height_m))


@dataclass(eq=False)
class Actor:
    """A thing that stands still."""

    material: Material
    pose: Pose
    length_m: float
    width_m: float
    height_m: float = 0.0
    """0: the usual height of its kind."""
    placement: Array = field(default_factory=lambda: np.eye(4))
    """`world_from_actor`, from when the simulator last stood it on the ground."""
    stood_at: Pose | None = None
    speed_mps: float = 0.0
    gone: bool = False
    """Whether it has left the scene."""
    bottom_m: float = field(default=0.0, kw_only=True)
    level_m: float | None = field(default=None, kw_only=True)
    """About how high its road is, if that may not be the level of the route."""

    def __post_init__(self) -> None:
        self.height_m = self.height_m or HEIGHTS_M.get(self.material, 5.0)

    @property
    def scene(self) -> Scene:
        return _scene(self.material, self.length_m, self.width_m, self.height_m)

    @property
    def radius_m(self) -> float:
        return math.hypot(self.length_m, self.width_m, self.height_m) / 2

    def advance(self, seconds: float, vehicle: "Actor", others: Sequence["Actor"]) -> None:
        """Moves on by one tick."""

    def as_object(self) -> TrackedObject:
        """The truth, for the expert and the other actors."""
        velocity = (
            self.speed_mps * math.cos(self.pose.yaw),
            self.speed_mps * math.sin(self.pose.yaw),
        )
        is_person = self.material in (Material.PEDESTRIAN, Material.RIDER)
        return TrackedObject(0, *self.pose, self.length_m, self.width_m, *velocity, is_person)

    def overlaps(self, pose: Pose, length_m: float, width_m: float) -> bool:
        """Whether this and another rectangle overlap: no axis of either separates them."""
        offset = np.subtract(pose[:2], self.pose[:2])
        axes = np.concatenate([self.pose.matrix()[:2, :2].T, pose.matrix()[:2, :2].T])
        halves = np.array([self.length_m, self.width_m, length_m, width_m]) / 2
        return bool((np.abs(axes @ offset) < np.abs(axes @ axes.T) @ halves).all())


@dataclass(eq=False)
class Pedestrian(Actor):
    """Waits until the vehicle is near, and then walks straight on without looking."""

    to_walk_m: float = CROSSING_M
    sets_off_within_m: float = SETS_OFF_WITHIN_M
    walking: bool = False

    def advance(self, seconds: float, vehicle: Actor, others: Sequence[Actor]) -> None:
        self.walking |= distance(self.pose, vehicle.pose) < self.sets_off_within_m
        step = min(WALK_MPS * seconds, self.to_walk_m) if self.walking else 0.0
        if vehicle.overlaps(self.pose.moved(0.3), self.length_m, self.width_m):
            step = 0.0  # nobody walks into the side of a car
        self.speed_mps = step / seconds
        self.pose, self.to_walk_m = self.pose.moved(step), self.to_walk_m - step


def somewhere_along(route: Route, count: int, rng: np.random.Generator) -> list[Pose]:
    """Poses on the route, one in each of `count` equal stretches between its clear ends."""
    poses = route.expert_poses()
    clear = min(round(2 * CLEAR_AHEAD_M), len(poses) // 2 - 1)
    stretches = np.array_split(poses[clear:-clear], count) if count else []
    return [Pose(*stretch[rng.integers(len(stretch))]) for stretch in stretches if len(stretch)]


def parked_cars(route: Route, count: int, rng: np.random.Generator) -> list[Actor]:
    """Cars in the route's own lane, up to 0.7 m from its centre."""
    spots = somewhere_along(route, count, rng)
    return [Actor(Material.CAR, spot.moved(0, rng.uniform(-0.7, 0.7)), *CAR_M) for spot in spots]


def kerbside_cars(
    network: RoadNetwork, route: Route, count: int, rng: np.random.Generator
) -> list[Actor]:
    """Cars parked along either edge of the carriageway, some with two wheels over the kerb."""
    cars: list[Actor] = []
    for spot in somewhere_along(route, count, rng):
        side = rng.choice([-1, 1])
        edge_m = network.to_edge_m(spot, side, 0.25, WIDEST_M) or 0
        car = Actor(Material.CAR, spot.moved(0, side * (edge_m - rng.uniform(0, 1.0))), *CAR_M)
        crowded = any(distance(other.pose, car.pose) < 6 for other in cars)
        if edge_m and not network.nearest(*spot[:2]).is_junction and not crowded:
            cars.append(car)
    return cars


def crossing_pedestrians(route: Route, count: int, rng: np.random.Generator) -> list[Actor]:
    """People who wait 3 m to the right of the route, and cross it as the vehicle comes."""
    spots = [spot.moved(0, -3.0, np.pi / 2) for spot in somewhere_along(route, count, rng)]
    return [Pedestrian(Material.PEDESTRIAN, spot, 0.5, 0.6) for spot in spots]
