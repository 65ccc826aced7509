"""Other things on the road: parked cars and a crossing pedestrian."""

from dataclasses import dataclass

import numpy as np

from irl_nav.geometry.grid import Box, Grid
from irl_nav.geometry.pose import Array, Pose, apply, distance, invert
from irl_nav.sim.route_files import Route
from irl_nav.sim.town import Material

CAR_M = (4.5, 1.8)
CLEAR_AHEAD_M = 22.0
"""Nothing stands this close to a route's start or goal."""
WALK_MPS = 1.2
CROSSING_M = 12.0
SETS_OFF_WITHIN_M = 22.0


@dataclass
class Actor:
    material: Material
    pose: Pose
    length_m: float
    width_m: float
    to_walk_m: float = 0.0
    walking: bool = False

    def advance(self, seconds: float, vehicle: Pose) -> None:
        self.walking |= distance(self.pose, vehicle) < SETS_OFF_WITHIN_M
        step = min(WALK_MPS * seconds, self.to_walk_m) if self.walking else 0.0
        self.pose, self.to_walk_m = self.pose.moved(step), self.to_walk_m - step

    def pixels(self, ground: Grid) -> tuple[Array, Array]:
        """The rows and columns of `ground` that the actor covers."""
        radius = np.hypot(self.length_m, self.width_m) / 2
        bounds = np.array(self.pose[:2]) + np.array([[-radius], [radius]])
        box = Box.covering(bounds / ground.resolution_m).overlap(ground.box)
        rows, columns = (axis.ravel() for axis in np.mgrid[box.within(ground.box)])
        centres = ground.to_world(np.column_stack([columns, rows]) + 0.5)
        x, y = np.abs(apply(invert(self.pose.matrix()), centres)).T
        inside = (x <= self.length_m / 2) & (y <= self.width_m / 2)
        return rows[inside], columns[inside]


def _somewhere_along(route: Route, count: int, rng: np.random.Generator) -> list[Pose]:
    """Poses on the route, one in each of `count` equal stretches between its clear ends."""
    poses = route.expert_poses()
    clear = min(round(2 * CLEAR_AHEAD_M), len(poses) // 2 - 1)
    stretches = np.array_split(poses[clear:-clear], count) if count else []
    return [Pose(*stretch[rng.integers(len(stretch))]) for stretch in stretches if len(stretch)]


def parked_cars(route: Route, count: int, rng: np.random.Generator) -> list[Actor]:
    """Cars in the route's own lane, up to 0.7 m from its centre."""
    spots = _somewhere_along(route, count, rng)
    return [Actor(Material.CAR, spot.moved(0, rng.uniform(-0.7, 0.7)), *CAR_M) for spot in spots]


def crossing_pedestrians(route: Route, count: int, rng: np.random.Generator) -> list[Actor]:
    """People who wait 3 m to the right of the route, and cross it as the vehicle comes."""
    spots = [spot.moved(0, -3.0, np.pi / 2) for spot in _somewhere_along(route, count, rng)]
    return [Actor(Material.PEDESTRIAN, spot, 0.5, 0.6, to_walk_m=CROSSING_M) for spot in spots]
