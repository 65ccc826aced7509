"""How often a drive leaves the expert's lane on a highway. Prints one line of JSON.

    python benchmarks/lanes.py TOWN.xodr ROUTES.json RUNS.json

A highway has three or more lanes side by side in one direction. Junctions do not count.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.pose import Array
from irl_nav.sim.roads import RoadNetwork, carla
from irl_nav.sim.route_files import load_routes

HIGHWAY_LANES = 3
STEP_M = 1.0
LEAST_M = 10.0
"""A route counts if it has this much highway, and as a shift if this much is in another lane."""


def is_highway(lane: Any) -> bool:
    count = 1
    for beside in (carla.Waypoint.get_left_lane, carla.Waypoint.get_right_lane):
        other = beside(lane)
        while other and other.lane_type == lane.lane_type and other.lane_id * lane.lane_id > 0:
            count, other = count + 1, beside(other)
    return count >= HIGHWAY_LANES and not lane.is_junction


def highway_metres(network: RoadNetwork, expert: Array, trail: Array) -> tuple[float, float]:
    """The expert's distance on highways, and how much of it the trail is not in the same lane."""
    trail, on_highway_m, shifted_m = paths.resample(trail, STEP_M / 4), 0.0, 0.0
    for place in paths.resample(expert, STEP_M):
        if is_highway(lane := network.nearest(*place)):
            on_highway_m += STEP_M
            shifted_m += STEP_M * (np.hypot(*(trail - place).T).min() > lane.lane_width / 2)
    return on_highway_m, shifted_m


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    for name in ("town", "routes", "runs"):
        parser.add_argument(name, type=Path)
    args = parser.parse_args()
    network, routes = RoadNetwork(args.town), load_routes(args.routes)
    metres = {
        run["route"]: highway_metres(
            network, np.array(routes[run["route"]].expert), np.array(run["poses"])[:, :2]
        )
        for run in json.loads(args.runs.read_text())["runs"]
    }
    on_highways = [route for route, (length_m, _) in metres.items() if length_m >= LEAST_M]
    shifted = [route for route in on_highways if metres[route][1] >= LEAST_M]
    print(json.dumps({"routes_on_highways": len(on_highways), "shifted_routes": shifted}))


if __name__ == "__main__":
    main()
