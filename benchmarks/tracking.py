"""How well the tracker's moving points match those that nuScenes labels as moving.

    python benchmarks/tracking.py SEQUENCE...

The tracker sees only the class of each point. Points within 20 m and over 0.2 m high count.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from irl_nav import Settings, load_model
from irl_nav.geometry.ego import EgoEstimator
from irl_nav.io.recordings import Recording
from irl_nav.perception.labels import Label, LabelScheme
from irl_nav.tracking.tracker import LOWEST_M, Tracker

SETTINGS = Settings().changed({"fusion.labels": "nuscenes", "fusion.sequence_period_s": 0.5})
RANGE_M = 20.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sequences", type=Path, nargs="+")
    model, both, ours, theirs = load_model(), 0, 0, 0
    spec = model.spec
    # Placing the scan again, with a class for them, finds where the truly moving points lie.
    twins = spec.model_copy(update={"classes": (*spec.classes, "moving")})
    for folder in parser.parse_args().sequences:
        tracker, ego = Tracker(spec, model.driven, SETTINGS), EgoEstimator(None)
        for posed in Recording(folder, SETTINGS).scans():
            seen, scan = posed.placed(SETTINGS, spec), posed.scan
            labels = {
                key: Label(name="moving") if label.name.startswith("moving") else label
                for key, label in scan.scheme.labels.items()
            }
            marked = replace(posed, scan=replace(scan, scheme=LabelScheme("truth", labels)))
            truth = marked.placed(SETTINGS, twins)
            places = truth.points[truth.classes == len(spec.classes)] @ (1, 1j, 0)
            moves = np.isin(seen.points @ (1, 1j, 0), places)
            ranges = np.hypot(*(seen.points[:, :2] - seen.pose[:2]).T)
            counts = (ranges < RANGE_M) & (seen.points[:, 2] > LOWEST_M)
            found = tracker.update(seen, ego.update(seen.pose, seen.stamp_s)).moving & counts
            both, ours = both + (found & moves).sum(), ours + found.sum()
            theirs += (moves & counts).sum()
    print(f"precision {100 * both / ours:.1f}%, recall {100 * both / theirs:.1f}%, of {theirs}")


if __name__ == "__main__":
    main()
