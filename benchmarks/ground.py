"""How well three rules find obstacles in labelled scans: precision and recall, in percent.

    python benchmarks/ground.py DATA

A cell of 0.5 m within 20 m is truly an obstacle if it holds an object's point that is more than
0.35 m, and less than 2.5 m, above the nearest point labelled as ground. A rule is wrong if it marks
a cell that holds only ground. Cells with only low vegetation or the feet of objects count for
neither. No rule sees the labels.
"""

import argparse
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pypatchworkpp
from scipy.spatial import cKDTree

from irl_nav import LabelledScan, Observation, Pose, Settings, load_scheme
from irl_nav.files import PAPER_RIG
from irl_nav.geometry.pose import Array, apply
from irl_nav.perception.fusion import fuse
from irl_nav.perception.ground import heights_above_ground
from irl_nav.perception.rig import load_rig
from irl_nav.safety.obstacles import stands_in_the_way
from irl_nav.sim.route_files import load_routes
from irl_nav.sim.simulator import Conditions, Simulator

SETTINGS = Settings()
CLASSES = SETTINGS.architecture.classes
GROUND = [CLASSES.index(name) for name in ("road", "road_line", "sidewalk", "terrain")]
RANGE_M, LOW_M, HIGH_M = 20.0, 0.35, 2.5
Scans = Iterator[tuple[LabelledScan, float]]
"""Scans with x forward, and the sensor's height."""


def kitti_layout(folders: list[Path], scheme: str, width: str, yaw: float, z_m: float) -> Scans:
    for file in sorted(f for folder in folders for f in folder.glob("velodyne/*.bin")):
        points = apply(Pose(0, 0, yaw).matrix(), np.fromfile(file, "<f4").reshape(-1, 4)[:, :3])
        ids = np.fromfile(file.parents[1] / f"labels/{file.stem}.label", width)
        labels = load_scheme(scheme)
        yield LabelledScan(points.astype("f4"), labels.from_ids(ids), labels), z_m


def carla_scans(folder: Path) -> Scans:
    poses = {
        int(row[0]): row[1:4] for row in np.loadtxt(folder / "sensor_poses.csv", "f8", "frame", ",")
    }
    for file in sorted(folder.glob("frames/*.npz")):
        with np.load(file) as frame:
            sensor = poses[int(file.stem)]
            points = (frame["dmm"].cumsum(1).T / 1000 - sensor)[:, [1, 0, 2]].astype("f4")
            scan = LabelledScan(points, frame["tag"].astype("u2"), load_scheme("carla-0.9.14"))
            yield scan, float(sensor[2])


def simulated_hills(town: Path) -> Scans:
    rig = load_rig(PAPER_RIG)
    for route in load_routes(Path(__file__).parent / f"routes/{town.stem}.json")[:60]:
        conditions = Conditions(hills=0.2, parked_cars=2, range_noise_m=0.02)
        readings = Simulator(town, route, rig, SETTINGS.vehicle, conditions).sense(False)
        yield fuse(readings.points, readings.views), rig.lidar.spawn_point.z


def plane(points: Array, sensor_m: float) -> Array:
    """Height above the plane that the vehicle stands on, with 4% of the range allowed."""
    limit = LOW_M + 0.04 * np.hypot(points[:, 0], points[:, 1])
    return (points[:, 2] > limit) & (points[:, 2] < HIGH_M)


def patchwork(points: Array, sensor_m: float) -> Array:
    """Height above the nearest point that Patchwork++ takes for ground."""
    parameters = pypatchworkpp.Parameters()
    parameters.sensor_height, parameters.enable_RNR, parameters.verbose = sensor_m, False, False
    segmenter = pypatchworkpp.patchworkpp(parameters)
    segmenter.estimateGround(points - (0, 0, sensor_m))
    return standing_above(points, points[segmenter.getGroundIndices()])


def sheet(points: Array, sensor_m: float) -> Array:
    """irl_nav's ground stage."""
    heights = heights_above_ground(points, (SETTINGS.vehicle.length_m, SETTINGS.vehicle.width_m))
    placed = np.column_stack([points[:, :2], heights])
    high = stands_in_the_way(Observation(Pose(0, 0), np.zeros(3), placed, np.empty(0)), SETTINGS)
    return high & (heights < HIGH_M)


def standing_above(points: Array, ground: Array) -> Array:
    ground = np.vstack([ground, (0, 0, 0)])
    heights = points[:, 2] - ground[cKDTree(ground[:, :2]).query(points[:, :2])[1], 2]
    return (heights > LOW_M) & (heights < HIGH_M)


def measure(scans: Scans, rules: list[Callable[[Array, float], Array]]) -> dict[str, str]:
    tallies, count = np.zeros((len(rules), 4)), 0
    for scan, sensor_m in scans:
        scan, count = scan.thinned(SETTINGS.fusion.voxel_m), count + 1
        points = scan.points.astype(float) + np.array([0, 0, sensor_m])
        ranges = np.hypot(points[:, 0], points[:, 1])
        kept = (ranges < 30) & ((np.abs(points[:, 0]) > 3) | (np.abs(points[:, 1]) > 1.3))
        points, near = points[kept], ranges[kept] < RANGE_M
        is_ground = np.isin(scan.scheme.class_table(CLASSES)[scan.labels[kept]], GROUND)
        cells = np.floor(points[:, :2] / 0.5).astype(int) @ (1000, 1)
        true = set(cells[near & ~is_ground & standing_above(points, points[is_ground])])
        free = set(cells[near & is_ground]) - set(cells[~is_ground])
        for tally, rule in zip(tallies, rules, strict=True):
            began = time.process_time()
            marked = set(cells[rule(points, sensor_m)])
            tally += len(marked & true), len(marked & free), len(true), time.process_time() - began
    return {
        rule.__name__: f"precision {100 * found / (found + false):.1f}, "
        f"recall {100 * found / true:.1f}, {1000 * seconds / count:.1f} ms a scan"
        for rule, (found, false, true, seconds) in zip(rules, tallies, strict=True)
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    data = parser.parse_args().data
    nuscenes = [data / "nuscenes", *data.glob("nuscenes_more/*")]
    kitti = [data / "semantickitti/sequences/00"]
    sets = {
        "nuScenes": kitti_layout(nuscenes, "nuscenes", "u1", -np.pi / 2, 1.84),
        "SemanticKITTI": kitti_layout(kitti, "semantickitti", "<u4", 0.0, 1.73),
        "CARLA": carla_scans(data / "carla_semantic_lidar"),
        "nine rings on hills": simulated_hills(data / "towns/Town02.xodr"),
    }
    for name, scans in sets.items():
        for rule, figures in measure(scans, [plane, patchwork, sheet]).items():
            print(f"{name:20} {rule:10} {figures}")


if __name__ == "__main__":
    main()
