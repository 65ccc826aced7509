"""What there is to see, stand on and run into: the town, and the actors in it."""

import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, Pose, apply
from irl_nav.settings import Vehicle
from irl_nav.sim.actors import Actor
from irl_nav.sim.hazards import Hole
from irl_nav.sim.mesh import IS_GROUND, IS_SOLID, Hits, Mesh, Scene
from irl_nav.sim.park import park_named
from irl_nav.sim.roads import RoadNetwork
from irl_nav.sim.town import lay_out

DOWN = np.array([0.0, 0.0, -1.0])
FOUR_DOWN = np.tile(DOWN, (4, 1))
CORNERS = np.array([(1.0, 1), (1, -1), (-1, 1), (-1, -1)])
STEP_M = 1.2
"""The ground under a thing is looked for this far above and below where it last was."""
WHEELBASE_SHARE = 0.62
BUMPER_M = 0.45
"""What reaches this high stops a vehicle. A kerb does not."""


@lru_cache(maxsize=4)
def load_network(path: Path) -> RoadNetwork:
    if park_named(path):
        raise IrlNavError(f"{path.name} is a park, and this needs a town's roads.")
    return RoadNetwork(path)


def town_mesh(path: Path, hills: float = 0.0) -> Mesh:
    park = park_named(path)
    return park.mesh(hills) if park else lay_out(load_network(path), hills)


@lru_cache(maxsize=2)
def _town_scene(path: Path, hills: float) -> Scene:
    return Scene(town_mesh(path, hills))


def tilt(roll: float, pitch: float) -> Array:
    """[3, 3]: a turn about x, and then one about y."""
    cr, sr, cp, sp = math.cos(roll), math.sin(roll), math.cos(pitch), math.sin(pitch)
    return np.array([[cp, sp * sr, sp * cr], [0, cr, -sr], [-sp, cp * sr, cp * cr]])


class World:
    def __init__(self, town: Path, hills: float = 0.0) -> None:
        self.town = _town_scene(town, hills)
        self.actors: list[Actor] = []

    def _standing(self) -> list[Actor]:
        """The simulator does not keep those that are out of sight on the ground."""
        return [actor for actor in self.actors if actor.stood_at == actor.pose]

    def cast(self, origin: Array, directions: Array, reach_m: float) -> Hits:
        """The first hits of rays [n, 3] from one point."""
        hits = self.town.cast(origin, directions, reach_m)
        for actor in sorted(self._standing(), key=lambda actor: not isinstance(actor, Hole)):
            if isinstance(actor, Hole):
                _look_into(actor, hits, origin, directions, reach_m)
                continue
            offset = actor.placement[:3, 3] + (0, 0, actor.height_m / 2) - origin
            apart, radius_m = math.hypot(*offset), actor.radius_m
            if apart - radius_m >= reach_m:
                continue
            least = math.sqrt(apart**2 - radius_m**2) if apart > radius_m else -apart
            rays = np.flatnonzero(directions @ offset.astype(directions.dtype) > least)
            if len(rays):
                turn = actor.placement[:3, :3]
                start = (origin - actor.placement[:3, 3]) @ turn
                found = actor.scene.cast(start, directions.take(rays, axis=0) @ turn, reach_m)
                hits.overlay(rays, found._replace(normals=found.normals @ turn.T))
        return hits

    def stand(self, pose: Pose, near_z_m: float, length_m: float, width_m: float) -> Array:
        """`world_from_body` for wheels that rest on the ground at a rectangle's corners."""
        placement, starts = pose.matrix(), np.full((4, 3), near_z_m + STEP_M)
        starts[:, :2] = apply(placement, CORNERS * (length_m / 2, width_m / 2))
        hits = self.town.cast(starts, FOUR_DOWN, 2 * STEP_M)
        on_ground = IS_GROUND[hits.materials]
        heights = np.where(on_ground, starts[:, 2] - hits.ranges, near_z_m)
        rise_ahead, rise_left = heights @ CORNERS / 2 / (length_m, width_m)
        pitch = -math.atan(rise_ahead)
        roll = math.atan(rise_left * math.cos(pitch))
        placement[:3, :3] = placement[:3, :3] @ tilt(roll, pitch)
        placement[2, 3] = heights.sum() / 4
        return placement

    def touches_town(self, placement: Array, length_m: float, width_m: float) -> bool:
        """Whether anything but ground reaches into a body, at the height of its bumpers."""
        across = np.linspace(-width_m / 2, width_m / 2, int(width_m / 0.15) + 2)
        rear = np.column_stack(np.broadcast_arrays(-length_m / 2, across, BUMPER_M))
        forward = np.tile(placement[:3, 0], (len(rear), 1))
        materials = self.town.cast(apply(placement, rear), forward, length_m).materials
        return bool(IS_SOLID[materials].any())

    def touched_actors(self, placement: Array, vehicle: Vehicle) -> Sequence[Actor]:
        """A hole is touched once a wheel is over it. A puddle never is."""
        pose, touched = Pose.from_matrix(placement), []
        for actor in self._standing():
            share = WHEELBASE_SHARE * bool(actor.depths_m) if isinstance(actor, Hole) else 1
            is_level = abs(actor.placement[2, 3] - placement[2, 3]) < 2
            in_reach = share and is_level and actor.bottom_m < vehicle.height_m
            if in_reach and actor.overlaps(pose, share * vehicle.length_m, vehicle.width_m):
                touched.append(actor)
        return touched


def _look_into(hole: Hole, hits: Hits, origin: Array, directions: Array, reach_m: float) -> None:
    turn = hole.placement[:3, :3]
    start, turned = (origin - hole.placement[:3, 3]) @ turn, directions @ turn
    places = start[:2] + turned[:, :2] * np.minimum(hits.ranges, reach_m)[:, None]
    inside = (np.abs(places) < (hole.length_m / 2, hole.width_m / 2)).all(axis=1)
    rays = np.flatnonzero(inside & IS_GROUND[hits.materials])
    hits.ranges[rays] = np.inf
    if hole.depths_m and len(rays):
        found = hole.scene.cast(start, turned[rays], reach_m)
        hits.overlay(rays, found._replace(normals=found.normals @ turn.T))
