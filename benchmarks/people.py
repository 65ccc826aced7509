"""Learns where people walk and cycle, from the Stanford Drone Dataset, through the public API.

    python benchmarks/people.py FOLDER

FOLDER holds estimated_scales.yaml and, for each video, SITE_N/annotations.txt.gz and mask.png.
Prints one line of JSON for pedestrians and one for cyclists.
"""

import argparse
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
import yaml
from PIL import Image
from scipy.ndimage import gaussian_filter1d

import irl_nav
from irl_nav.baselines.hand_set import hand_set_model
from irl_nav.bootstrap import estimate
from irl_nav.geometry.paths import arc_length, modified_hausdorff, resample

TRAINING_SITES, TEST_SITES = ("deathCircle", "gates", "hyang"), ("little", "nexus")
CLASSES = ("free", "pavement", "road", "structure", "terrain", "tree")  # the masks' ids
HAND_SET = {
    "Pedestrian": {"pavement": 1.0, "road": 1.5, "structure": 50.0, "terrain": 4.0, "tree": 2.0},
    "Biker": {"pavement": 1.5, "road": 1.0, "structure": 50.0, "terrain": 8.0, "tree": 2.0},
}
CELL_M = 1.0
MIN_DISPLACEMENT_M = 15.0
REPLAN_M = 4.0
SETTINGS = {
    "architecture.classes": CLASSES,
    "architecture.resolution_m": CELL_M,
    "architecture.max_range_m": 200.0,
    "architecture.depth": 2,
    "architecture.motions": ["vehicle"],
    "vehicle.min_turn_radius_m": 2.0,
    "planning.horizon_m": 30.0,
    "planning.use_goal_heading": False,
    "safety.enabled": False,
}


@dataclass(frozen=True)
class Track:
    xy: np.ndarray
    scene: irl_nav.Observation
    """The whole mask, as one look from above."""

    def look(self, xy: np.ndarray, yaw: float, first: bool) -> irl_nav.Observation:
        shown = slice(None if first else 0)
        pose = irl_nav.Pose(xy[0], xy[1], yaw)
        return irl_nav.Observation(
            pose, np.append(xy, 0), self.scene.points[shown], self.scene.classes[shown]
        )

    def demonstration(self) -> irl_nav.Demonstration:
        looks = [self.look(xy, 0.0, first=i == 0) for i, xy in enumerate(self.xy)]
        return irl_nav.Demonstration.from_observations(looks, CELL_M)


def read_tracks(folder: Path, sites: tuple[str, ...], label: str) -> Iterator[Track]:
    """Unbroken tracks that get somewhere. Image rows point down, so y is negated."""
    scales = yaml.safe_load((folder / "estimated_scales.yaml").read_text())
    for video in sorted(path for site in sites for path in folder.glob(f"{site}_*")):
        site, number = video.name.split("_")
        scale = scales[site][f"video{number}"]["scale"]
        mask = np.array(Image.open(video / "mask.png"))
        stride = max(1, round(CELL_M / 2 / scale))
        rows, columns = np.mgrid[: mask.shape[0] : stride, : mask.shape[1] : stride].reshape(2, -1)
        points = np.column_stack([columns * scale, -rows * scale, 0 * rows])
        classes = np.where(mask[rows, columns] > 0, mask[rows, columns].astype(np.int8), -1)
        scene = irl_nav.Observation(
            irl_nav.Pose(0, 0), np.zeros(3), points, classes.astype(np.int8)
        )
        table = np.loadtxt(video / "annotations.txt.gz", str)
        table = table[(table[:, 9] == f'"{label}"') & (table[:, 6] == "0"), :6].astype(float)
        for piece in np.split(
            table, 1 + np.flatnonzero((np.diff(table[:, [0, 5]], axis=0) != (0, 1)).any(axis=1))
        ):
            xy = (piece[:, 1:3] + piece[:, 3:5]) / 2 * (scale, -scale)
            if len(xy) > 1 and math.dist(xy[0], xy[-1]) >= MIN_DISPLACEMENT_M:
                yield Track(
                    resample(gaussian_filter1d(xy, 10, axis=0, mode="nearest"), CELL_M), scene
                )


def predict(model: irl_nav.Model, settings: irl_nav.Settings, track: Track) -> np.ndarray:
    """Knows only the mask and the track's two ends. Sets off facing the goal."""
    navigator, goal = irl_nav.Navigator(model, settings), track.xy[-1]
    navigator.set_goals([irl_nav.Goal(*goal)])
    walked, yaw = track.xy[:1], math.atan2(*(goal - track.xy[0])[::-1])
    for step in range(100):
        path = navigator.observe(track.look(walked[-1], yaw, first=step == 0)).path
        if len(path) == 0:
            break
        ahead = path[np.hypot(*(path[:, :2] - walked[-1]).T).argmin() :]
        if math.dist(ahead[-1, :2], goal) < 1e-6:
            return np.vstack([walked, ahead[1:, :2], goal])
        ahead = ahead[: 1 + np.searchsorted(arc_length(ahead), REPLAN_M)]
        walked, yaw = np.vstack([walked, ahead[1:, :2]]), ahead[-1, 2]
    return np.vstack([walked, goal])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--steps", type=int, default=400)
    parser.add_argument("--hold-out", help="Test on this training site instead, to try settings.")
    parser.add_argument("--set", type=json.loads, default={}, help="Other settings, as JSON.")
    args = parser.parse_args()
    torch.set_num_threads(1)
    settings = irl_nav.Settings().changed(SETTINGS | {"training.max_steps": args.steps} | args.set)
    sites = tuple(site for site in TRAINING_SITES if site != args.hold_out)
    for label, costs in HAND_SET.items():
        training = [track.demonstration() for track in read_tracks(args.folder, sites, label)]
        tests = list(
            read_tracks(args.folder, (args.hold_out,) if args.hold_out else TEST_SITES, label)
        )
        models = {
            "learned": irl_nav.train(training, settings),
            "hand_set": hand_set_model(settings.architecture, costs, 4.0),
        }
        lines = {
            name: [predict(model, settings, track) for track in tests]
            for name, model in models.items()
        }
        lines["straight_line"] = [track.xy[[0, -1]] for track in tests]
        apart = {
            name: np.array(
                [
                    modified_hausdorff(resample(a, 0.1), resample(t.xy, 0.1))
                    for a, t in zip(drawn, tests, strict=True)
                ]
            )
            for name, drawn in lines.items()
        }
        gains = {
            f"gain_over_{name}": apart[name] - apart["learned"]
            for name in ("hand_set", "straight_line")
        }
        scores = {name: estimate(values) for name, values in (apart | gains).items()}
        print(
            json.dumps(
                {
                    "who": label,
                    "trained_on": len(training),
                    "tested_on": len(tests),
                    "mhd_m": scores,
                }
            ),
            flush=True,
        )


if __name__ == "__main__":
    main()
