"""Things on the route that no label gives away: low, thin or hanging obstacles, and holes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from irl_nav.geometry.pose import Pose
from irl_nav.sim.actors import Actor, somewhere_along
from irl_nav.sim.mesh import Material, Mesh, Scene, box, join
from irl_nav.sim.route_files import Route

ACROSS_M = 30.0
"""Wider than any street."""


@dataclass(eq=False)
class Bar(Actor):
    """It hangs, from `bottom_m` up to its height."""

    @cached_property
    def scene(self) -> Scene:
        return Scene(box(self.length_m, self.width_m, self.bottom_m, self.height_m, self.material))


@dataclass(eq=False)
class Hole(Actor):
    """Rays that reach the ground within its outline go on to its floor and walls."""

    depths_m: tuple[float, ...] = ()
    """Of equal stretches along it. With none it is level, and gives no returns, as a puddle."""

    @cached_property
    def scene(self) -> Scene:
        ends_m = np.linspace(-self.length_m / 2, self.length_m / 2, len(self.depths_m) + 1)
        deepest_m = max(self.depths_m)
        parts = [box(self.length_m, self.width_m, -deepest_m - 1, 0.0, self.material)]
        walls = np.ptp(parts[0].triangles[:, :, 2], axis=1) > 0
        parts[0] = Mesh(parts[0].triangles[walls], parts[0].materials[walls])
        for (start_m, end_m), depth_m in zip(pairwise(ends_m), self.depths_m, strict=True):
            floor = box(end_m - start_m, self.width_m, -deepest_m - 1, -depth_m, self.material)
            middle = (start_m + end_m) / 2, 0, 0
            parts.append(Mesh(floor.triangles + middle, floor.materials))
        return Scene(join(parts))


def hazard(kind: str, pose: Pose) -> Actor:
    """It begins at the pose, and reaches across the way that the pose faces."""
    road, steps = Material.ROAD, tuple(0.17 * min(step, 12) for step in range(1, 53))
    made = {
        "lying_person": lambda: Actor(Material.PEDESTRIAN, pose, 0.5, 1.75, 0.25),
        "block": lambda: Actor(road, pose, 0.4, 0.6, 0.3),
        "post": lambda: Actor(Material.POLE, pose, 0.1, 0.1, 0.9),
        "boom": lambda: Bar(Material.POLE, pose, 0.12, ACROSS_M, 1.07, bottom_m=0.95),
        "low_bar": lambda: Bar(Material.BUILDING, pose, 0.5, ACROSS_M, 2.5, bottom_m=1.8),
        "drop": lambda: Hole(road, pose, 20.0, ACROSS_M, depths_m=(1.2,)),
        "trench": lambda: Hole(road, pose, 2.5, ACROSS_M, depths_m=(1.5,)),
        "stairs": lambda: Hole(road, pose, 15.0, ACROSS_M, depths_m=steps),
        "puddle": lambda: Hole(road, pose, 3.0, ACROSS_M),
    }[kind]()
    made.pose = pose.moved(made.length_m / 2)
    return made


def place_hazards(route: Route, kinds: list[str], rng: np.random.Generator) -> list[Actor]:
    spots = somewhere_along(route, len(kinds), rng)
    return [hazard(kind, spot) for kind, spot in zip(kinds, spots, strict=False)]
