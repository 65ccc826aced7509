"""The first routes of a file with every node as a process, scored as `irl-nav eval town` does.

    python benchmarks/processes.py TOWN.xodr ROUTES.json --out runs.json traffic=mixed hills=0.2

Conditions go by their names in `irl_nav.sim.conditions`. Prints one line of JSON.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.evaluation.scoring import score
from irl_nav.files import SHIPPED_MODEL
from irl_nav.launching import graph
from irl_nav.launching.processes import Processes, private_domain
from irl_nav.sim.conditions import Conditions
from irl_nav.sim.route_files import load_routes, save_runs
from irl_nav.sim.simulator import load_network


def drive(args: argparse.Namespace, route: int) -> dict[str, Any]:
    """The route's entry in a runs file. The simulator node ends with the drive."""
    conditions = Conditions.model_validate(dict(pair.split("=") for pair in args.conditions))
    scene = conditions.model_dump(exclude_defaults=True) | {"real_time_factor": 10.0}
    parameters, runs = graph.bridge_parameters([]), args.out.absolute()
    runs.unlink(missing_ok=True)
    nodes = [
        *graph.stack(parameters, args.model),
        graph.simulator(parameters, args.town, args.routes, route, runs=str(runs), **scene),
    ]
    with private_domain() as environment, Processes(nodes, environment) as processes:
        processes.wait_for_any()
    return dict(json.loads(runs.read_text())["runs"][0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("town", type=Path)
    parser.add_argument("routes", type=Path)
    parser.add_argument("conditions", nargs="*", metavar="KEY=VALUE")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--limit", type=int, default=10)
    parser.add_argument("--model", type=Path, default=SHIPPED_MODEL)
    args = parser.parse_intermixed_args()
    runs = [drive(args, route) for route in range(args.limit)]
    save_runs(args.out, runs)
    trails = {run["route"]: np.array(run["poses"]) for run in runs}
    figures = score(load_network(args.town), load_routes(args.routes), trails, as_car=True)
    print(json.dumps(figures | {"contacts": [each for run in runs for each in run["contacts"]]}))


if __name__ == "__main__":
    main()
