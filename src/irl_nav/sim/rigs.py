"""The paper's rig with other sensors: real LiDARs, and a single camera."""

from pathlib import Path
from typing import Any

from irl_nav.errors import IrlNavError
from irl_nav.files import read_mapping, write_json
from irl_nav.perception.rig import load_rig

LIDAR_HEIGHT_M, HIGHEST_M = 1.9, 10.0
_LIDARS = {  # rings, the lowest's and the highest's angle, rays in a ring, range
    "16": (16, -15.0, 15.0, 1800, 60.0),  # Velodyne VLP-16
    "32": (32, -30.67, 10.67, 1085, 60.0),  # Velodyne HDL-32E, as dense as nuScenes has it
    "64": (64, -22.5, 22.5, 1024, 60.0),  # Ouster OS1-64
    "128": (128, -22.5, 22.5, 1024, 120.0),  # Ouster OS1-128
}


def write_variant(
    base: Path,
    out: Path,
    lidar: str = "paper",
    cameras: int = 4,
    photos: bool = False,
    height_m: float = 0.0,
) -> Path:
    """Writes `base`, an objects.json, with another LiDAR, with only its first camera, with colour
    cameras, or with all at another height. Returns the file to use: `base`, if nothing changes."""
    if lidar not in (*_LIDARS, "paper") or cameras not in (4, 1):
        raise IrlNavError(
            f"the LiDAR is paper, 16, 32, 64 or 128, and the cameras 4 or 1; "
            f"found {lidar}, {cameras}."
        )
    if not 0 <= height_m <= HIGHEST_M:
        raise IrlNavError(
            f"the sensors' height must be from 0 to {HIGHEST_M:g} m; found {height_m}."
        )
    if (lidar, cameras, photos, height_m) == ("paper", 4, False, 0):
        return base
    load_rig(base)
    content = read_mapping(base)
    for entry in content.get("objects", ()):
        sensors = entry.get("sensors", [])
        camera_entries = [
            sensor for sensor in sensors if sensor["type"].endswith("semantic_segmentation")
        ]
        for sensor in camera_entries[1:] if cameras == 1 else ():
            sensors.remove(sensor)
        for sensor in camera_entries if photos else ():
            name = sensor["id"].replace("semantic_segmentation", "rgb")
            sensor |= {"type": "sensor.camera.rgb", "id": name}
        for sensor in sensors:
            if sensor["type"].startswith("sensor.lidar.") and lidar in _LIDARS:
                _replace_lidar(sensor, *_LIDARS[lidar])
            if height_m and "spawn_point" in sensor:
                sensor["spawn_point"]["z"] = height_m
    write_json(out, content)
    return out


def _replace_lidar(
    sensor: dict[str, Any], rings: int, low: float, high: float, rays: int, range_m: float
) -> None:
    rate = round(rings * rays * sensor.get("rotation_frequency", 10.0))
    sensor |= {"channels": rings, "lower_fov": low, "upper_fov": high, "points_per_second": rate}
    sensor["range"] = range_m
    sensor["spawn_point"] = sensor.get("spawn_point", {}) | {"z": LIDAR_HEIGHT_M}
