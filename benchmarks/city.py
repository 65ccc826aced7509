"""Drives in SUMO's traffic, and scores them as CARLA's leaderboard does. Prints JSON for each case.

    python benchmarks/city.py DATA --out OUT city town04 no_signals no_graph

OUT keeps each drive, so a run resumes, and a picture of each that had an infraction.
"""

import argparse
import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from irl_nav.cli.scenario import Scenario
from irl_nav.evaluation.agents import new_agent
from irl_nav.evaluation.drive import run_route
from irl_nav.evaluation.scoring import tally_runs
from irl_nav.files import PAPER_RIG, SHIPPED_MODEL, write_json
from irl_nav.parallel import each
from irl_nav.settings import Settings
from irl_nav.sim.route_files import Route
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Conditions, load_network

ROUTES = {"city": 50, "town04": 50, "no_signals": 30, "no_graph": 30}
VALIDATION_SEED, ROUTE_M = 2027, (200.0, 400.0)
MAKE_CITY = Path(__file__).parents[1] / "tools" / "make_city.py"


def town_of(case: str, args: argparse.Namespace) -> Path:
    if case == "town04":
        return Path(args.data, "towns_with_lights", "Town04.xodr")
    bare = ["--no-signals"] * (case == "no_signals")
    if not (town := Path(args.out, f"city_{args.city}{'_bare' * len(bare)}.xodr")).exists():
        subprocess.run([sys.executable, MAKE_CITY, town, f"--seed={args.city}", *bare], check=True)
    return town


def drive(case: str, args: argparse.Namespace, job: tuple[int, Route]) -> dict[str, Any]:
    folder, town = args.out / case, town_of(case, args)
    if not (kept := folder / f"route_{job[0]:03}.json").exists():
        settings = Settings().changed({} if case == "no_graph" else {"routing.map": str(town)})
        rig = Scenario(Conditions(), PAPER_RIG, args.lidar, 4).rig()
        agent, city = partial(new_agent, args.model, settings), Conditions(traffic="city")
        run = run_route(job, town, rig, agent, city, folder, pace=True)
        if run["driving_score"] == 100 and not run["infractions"]:
            kept.with_suffix(".png").unlink()
        write_json(kept, run)
    return dict(json.loads(kept.read_text()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="+", choices=ROUTES)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--city", type=int, default=1, help="the seed of its streets")
    parser.add_argument("--lidar", default="32", help="the paper's sees only 20 m")
    parser.add_argument("--model", type=Path, default=SHIPPED_MODEL)
    parser.add_argument("--limit", type=int)
    parser.add_argument("--jobs", type=int, default=0)
    args = parser.parse_intermixed_args()
    for case in args.cases:
        (args.out / case).mkdir(parents=True, exist_ok=True)
        network = load_network(town_of(case, args))
        routes = random_routes(network, ROUTES[case], VALIDATION_SEED, shortest_m=ROUTE_M)
        jobs = list(enumerate(routes))[: args.limit]
        runs = each(partial(drive, case, args), jobs, case, args.jobs)
        print(json.dumps({"case": case, "routes": len(runs)} | tally_runs(runs)), flush=True)


if __name__ == "__main__":
    main()
