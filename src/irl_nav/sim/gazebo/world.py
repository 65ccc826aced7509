"""The world's file, and the meshes beside it."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.pose import Array, apply
from irl_nav.settings import Settings
from irl_nav.sim.actors import body
from irl_nav.sim.gazebo import vehicle
from irl_nav.sim.gazebo.sdf import plugin, tag, typed
from irl_nav.sim.mesh import COLOURS, IS_GROUND, IS_SOLID, Material, Mesh, join
from irl_nav.sim.simulator import Simulator
from irl_nav.sim.world import town_mesh

NAME, STEP_S = "irl_nav", 0.01
TILE_M, LEVEL_M = 80.0, 0.3
"""The renderer passes over tiles that are out of sight."""


def write_world(folder: Path, scene: Simulator, settings: Settings, pace: float = 1.0) -> Path:
    """Of the scene as it starts, for the vehicle of the settings. Nothing else in it moves. The
    wheels run on a plane, so a kerb is seen but not felt."""
    mesh = town_mesh(scene.town)
    if np.abs(mesh.triangles[mesh.materials == Material.ROAD, :, 2]).max() > LEVEL_M:
        raise IrlNavError(f"{scene.town.name} is not level, as a town in Gazebo must be.")
    for actor in scene.actors:
        own = body(actor.material, actor.length_m, actor.width_m, actor.height_m)
        corners = apply(actor.pose.matrix(), own.triangles.reshape(-1, 3))
        mesh = join([mesh, own._replace(triangles=corners.reshape(-1, 3, 3))])
    floor = tag("collision", "floor", geometry={"plane": {"normal": (0, 0, 1), "size": (1e4, 1e4)}})
    link = tag("link", "all", floor, *_tiles(folder, mesh, scene.label_ids))
    world = tag(
        "world",
        NAME,
        typed("ignored", tag("physics", "steps", max_step_size=STEP_S, real_time_factor=pace)),
        *map(plugin, ("physics", "user-commands", "scene-broadcaster")),
        plugin("sensors", render_engine="ogre2"),
        typed("directional", tag("light", "sun", direction=(-0.4, 0.2, -0.9))),
        tag("model", "town", link, static=1),
        vehicle.model(settings.vehicle, scene.vehicle.pose, settings.architecture.max_range_m),
    )
    root = tag("sdf", "", world)
    root.set("version", "1.9")
    ElementTree(root).write(file := folder / "world.sdf")
    return file


def _tiles(folder: Path, mesh: Mesh, label_ids: Array) -> Iterator[Element]:
    keys = np.column_stack([mesh.materials, mesh.triangles[..., :2].mean(axis=1) // TILE_M])
    tiles, tile_of = np.unique(keys.astype(int), axis=0, return_inverse=True)
    for index, material in enumerate(tiles[:, 0].tolist()):
        _write_stl(
            file := folder / f"{index}.stl", mesh.triangles[tile_of.ravel() == index], material
        )
        shape, colour = {"mesh": {"uri": file.name}}, (*(COLOURS[material] / 255).tolist(), 1)
        label, paint = (
            plugin("label", label=label_ids[material]),
            {"ambient": colour, "diffuse": colour},
        )
        yield tag("visual", file.stem, label, geometry=shape, material=paint)
        if IS_SOLID[material]:
            yield tag("collision", f"solid_{index}", geometry=shape)


def _write_stl(file: Path, triangles: Array, material: int) -> None:
    """Gazebo draws only a triangle's front, so all but level ground gets two."""
    triangles = np.concatenate([triangles, triangles[:, ::-1]])
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1e-12)
    kept = normals.any(axis=1) & ~(IS_GROUND[material] & (normals[:, 2] < -0.5))
    rows = np.zeros(
        kept.sum(), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")]
    )
    rows["normal"], rows["corners"] = normals[kept], triangles[kept]
    file.write_bytes(bytes(80) + len(rows).to_bytes(4, "little") + rows.tobytes())
