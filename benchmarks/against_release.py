"""CPU time from a labelled scan to the command, beside an earlier commit's, on the same scans.

    python benchmarks/against_release.py TOWN.xodr ROUTES.json --commit cce0e50

The scans are of drives in traffic, and both versions route along the town's road graph.
They take turns, each in a process of its own. Prints one line of JSON.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

from irl_nav import Follower, Goal, LabelledScan, Navigator, Pose, Settings, load_model, load_scheme

CHECKOUT = Path(__file__).parents[1]
ROUTES, TURNS, WARM_UP_SCANS = 3, 3, 10


def record(town: Path, routes: Path, out: Path) -> None:
    """Stores each drive's goal and scans as plain arrays, which any version can read."""
    from irl_nav.evaluation.drive import drive
    from irl_nav.files import PAPER_RIG
    from irl_nav.perception.fusion import fuse
    from irl_nav.perception.rig import load_rig
    from irl_nav.sim.route_files import load_routes
    from irl_nav.sim.simulator import Conditions, Simulator

    drives = []
    for route in load_routes(routes)[:ROUTES]:
        conditions = Conditions(traffic="slower,oncoming")
        simulator = Simulator(town, route, load_rig(PAPER_RIG), Settings().vehicle, conditions)
        scans = []
        for _ in drive(simulator, Navigator(load_model())):
            readings = simulator.sense(whole_images=False)
            scan = fuse(readings.points, readings.views)
            poses = readings.world_from_base, simulator.base_from_lidar
            state = simulator.time_s, tuple(readings.pose), readings.speed_mps
            scans.append((scan.points, scan.labels, scan.scheme.name, poses, state))
        drives.append((tuple(route.goal), scans))
    out.write_bytes(pickle.dumps(drives))


def step_ms(recording: Path, town: Path) -> float:
    """The mean, since not every scan has a search. This runs under either version."""
    torch.set_num_threads(1)
    settings, spent = Settings().changed({"routing.map": str(town)}), []
    for goal, scans in pickle.loads(recording.read_bytes()):
        navigator, scheme = Navigator(load_model(), settings), load_scheme(scans[0][2])
        navigator.set_goals([Goal(*goal)])
        follower = Follower(settings)
        for index, (points, labels, _, poses, (stamp_s, pose, speed_mps)) in enumerate(scans):
            began = time.process_time()
            plan = navigator.step(LabelledScan(points, labels, scheme), *poses, stamp_s)
            follower.follow(plan.path, stamp_s, plan.speeds)
            follower.command(Pose(*pose), speed_mps, stamp_s)
            if index >= WARM_UP_SCANS:
                spent.append(time.process_time() - began)
    return 1000 * float(np.mean(spent))


def compare(town: Path, routes: Path, commit: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        archive = subprocess.check_output(["git", "archive", commit], cwd=CHECKOUT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        record(town, routes, folder / "scans")
        command = [sys.executable, __file__, town, routes, "--time", folder / "scans"]
        times: dict[Path, list[float]] = {CHECKOUT: [], folder: []}
        for _ in range(TURNS):
            for tree, turns in times.items():
                environment = os.environ | {"PYTHONPATH": str(tree / "src"), "OMP_NUM_THREADS": "1"}
                turns.append(float(subprocess.check_output(command, env=environment)))
    now_ms, then_ms = (round(float(np.median(turns)), 2) for turns in times.values())
    return {"step_ms": now_ms, "release_step_ms": then_ms, "ratio": round(now_ms / then_ms, 2)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("town", type=Path)
    parser.add_argument("routes", type=Path)
    parser.add_argument("--commit", default="cce0e50")
    parser.add_argument("--time", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.time:
        print(step_ms(args.time, args.town))
    else:
        print(json.dumps(compare(args.town, args.routes, args.commit)))
