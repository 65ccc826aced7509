"""Measures each fast path beside its baseline, in one run, on the same input and one thread.

    pip install -r benchmarks/requirements.txt
    python benchmarks/speed.py --json

It drives in $IRL_NAV_DATA's Town05 if that is there, else in the demo town. docs/speed.md says
what each figure means.
"""

import argparse
import json
import os
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = "1"


from timing.cost_and_search import cost_and_search
from timing.learning import controls, training
from timing.scaling import scaling
from timing.scan import long_drive, timed_drive
from timing.stopwatch import MODEL, Stopwatch

from irl_nav import (
    Demonstration,
)
from irl_nav.files import DEMO_ROUTES, DEMO_TOWN
from irl_nav.sim.route_files import load_routes

ROUTES = 4


def main() -> None:
    data = Path(os.environ.get("IRL_NAV_DATA", Path(__file__).parent / "data"))
    found = (data / "towns/Town05.xodr").is_file()
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--json", action="store_true", help="Print only one line of JSON.")
    parser.add_argument(
        "--town", type=Path, default=data / "towns/Town05.xodr" if found else DEMO_TOWN
    )
    parser.add_argument(
        "--routes",
        type=Path,
        default=Path(__file__).parent / "routes/Town05.json" if found else DEMO_ROUTES,
    )
    args = parser.parse_args()
    routes = load_routes(args.routes)[:ROUTES]
    drives = [
        (route, [seen for _, seen in timed_drive(args.town, route, Stopwatch())])
        for route in routes
    ]
    demonstrations = [
        Demonstration.from_observations(observations, MODEL.spec.resolution_m)
        for _, observations in drives
    ]
    figures = {"town": args.town.stem} | cost_and_search(drives) | training(demonstrations)
    figures |= controls(16) | controls(64) | scaling(args.town, routes[0]) | long_drive(args.town)
    print(json.dumps(figures, indent=None if args.json else 2))


if __name__ == "__main__":
    main()
