"""The figures of docs/routing.md. Each command prints one line of JSON.

python benchmarks/routing.py goals TOWN.xodr --graph none|opendrive|shifted|drives
python benchmarks/routing.py blocked TOWN.xodr --graph none|opendrive
python benchmarks/routing.py scaling TOWN.xodr
python benchmarks/routing.py graph
"""

import argparse
import json
import resource
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.evaluation.agents import new_agent
from irl_nav.evaluation.drive import drive
from irl_nav.evaluation.scoring import judge, wrong_way_percent
from irl_nav.files import PAPER_RIG, SHIPPED_MODEL
from irl_nav.geometry import paths
from irl_nav.geometry.pose import Pose
from irl_nav.parallel import each
from irl_nav.perception.rig import load_rig
from irl_nav.settings import Settings
from irl_nav.sim import routes as route_maker
from irl_nav.sim.actors import Actor, Material
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Conditions, Simulator, load_network

DETOUR = 1.2
"""A drive this many times as long as the shortest legal route took a detour."""
PAST_THE_EDGE_M, WIDEST_M = 4.0, 40.0
BLOCKED_LIMIT_M = 1500.0


def shortest_routes(town: Path, count: int, low_m: float, high_m: float) -> list[Route]:
    """Shortest routes along the wheel's lane graph, at ground level, with no waypoints."""
    network, rng = load_network(town), np.random.default_rng(0)
    starts = [w for w in network.map.generate_waypoints(5.0) if not w.is_junction]
    starts.sort(key=lambda w: (w.road_id, w.section_id, w.lane_id, w.s))
    routes: list[Route] = []
    for _ in range(200 * count):
        start, length_m = starts[rng.integers(len(starts))], rng.uniform(low_m, high_m)
        if line := route_maker._shortest(start, length_m, route_maker._level, rng):
            routes.append(route_maker._route(line, with_waypoints=False))
        if len(routes) == count:
            break
    return routes


def wall_across(town: Path, route: Route) -> Pose | None:
    """A place on the route, 35 m or more from its ends and 20 m from any junction."""
    network, poses = load_network(town), route.expert_poses()
    in_junction = np.array([network.nearest(x, y).is_junction for x, y, _ in poses])
    clear = np.convolve(in_junction, np.ones(81), "same") == 0
    places = np.flatnonzero(clear[70:-70]) + 70
    return Pose(*poses[places[len(places) // 2]]) if len(places) else None


def wall_offsets_m(town: Path, wall: Pose) -> np.ndarray:
    """To the left of the pose, every 2 m: across all the paved ground, and onto the verges."""
    network = load_network(town)
    right_m, left_m = (network.to_edge_m(wall, side, 0.5, WIDEST_M) or WIDEST_M for side in (-1, 1))
    return np.arange(-right_m - PAST_THE_EDGE_M, left_m + PAST_THE_EDGE_M, 2)


class Detouring(Simulator):
    """The way round a wall may be many times as long as the route."""

    time_limit_s = BLOCKED_LIMIT_M / 3


def run(job: tuple[int, Route, Pose | None], args: Any, settings: Settings) -> dict[str, Any]:
    index, route, wall = job
    simulator = (Detouring if wall else Simulator)(
        args.town, route, load_rig(PAPER_RIG), settings.vehicle, Conditions().for_route(index)
    )
    if wall:  # a row of cars, or a building that makes the street a dead end
        material = (Material.CAR, Material.BUILDING)[index % 2]
        simulator.actors += [
            Actor(material, wall.moved(0, left), 4.5, 1.8)
            for left in wall_offsets_m(args.town, wall)
        ]
    agent, reversed_, told = new_agent(args.model, settings), False, None
    for _, plan in drive(simulator, agent):
        reversed_ |= bool(simulator.vehicle.speed < -0.1)
        if args.verbose and told != (told := (plan.status, plan.reason[:20])):
            pose = np.round(simulator.vehicle.pose, 1)
            print(
                index, f"{simulator.time_s:.1f}", pose, plan.status.value, plan.reason, flush=True
            )
    trail = np.array(simulator.trail)
    if wall:  # the rule on length is for a route that is open
        route = route.model_copy(update={"expert": [(0, 0), (BLOCKED_LIMIT_M, 0)]})
    verdict = judge(load_network(args.town), route, trail, as_car=True)
    verdict = "collided" if simulator.collided else verdict
    if args.pictures:
        from irl_nav.viz.routes import draw_route

        draw_route(simulator, f"{index}: {verdict}", args.pictures / f"route_{index:03}.png")
    ratio = paths.arc_length(trail)[-1] / job[1].length_m()
    figures = {"verdict": verdict, "ratio": ratio, "reversed": reversed_, "reason": plan.reason}
    figures["wrong_way"] = round(wrong_way_percent(load_network(args.town), trail[:, :2]), 1)
    print(index, figures, file=sys.stderr, flush=True)
    return figures | {"index": index}


def summary(runs: list[dict[str, Any]]) -> dict[str, Any]:
    ratios = np.array([run["ratio"] for run in runs if run["verdict"] == "success"])
    failed = {run["index"]: run for run in runs if run["verdict"] != "success"}
    return {
        "routes": len(runs),
        "tsr": round(100 * len(ratios) / len(runs), 1),
        "detours": int((ratios > DETOUR).sum()),
        "median_length_ratio": round(float(np.median(ratios)), 3) if len(ratios) else None,
        "wrong_way_percent": round(float(np.mean([run["wrong_way"] for run in runs])), 1),
        "reversed": sum(run["reversed"] for run in runs),
        "failures": Counter(run["verdict"] for run in failed.values()),
        "failed_routes": {i: run["reason"] for i, run in failed.items()},
    }


def graph_file(args: Any, routes: list[Route], folder: Path) -> str:
    if args.graph in ("none", "opendrive"):
        return "" if args.graph == "none" else str(args.town)
    from irl_nav.routing.from_drives import graph_from_trails
    from irl_nav.routing.geojson import write_geojson
    from irl_nav.routing.loading import load_graph

    if args.graph == "shifted":
        graph = load_graph(args.town).moved(Pose(2**0.5, 2**0.5))
    else:  # what `irl-nav roads` makes of drives along these routes, given their poses
        graph = graph_from_trails([route.expert_poses() for route in routes])
    write_geojson(folder / "roads.geojson", graph)
    return str(folder / "roads.geojson")


def driving(args: Any) -> dict[str, Any]:
    if args.command == "goals":
        routes = shortest_routes(args.town, args.count or 50, *args.length)
        jobs = [(index, route, None) for index, route in enumerate(routes)]
    else:
        routes = shortest_routes(args.town, 5 * (args.count or 20), 120, 200)
        walled = [(route, wall) for route in routes if (wall := wall_across(args.town, route))]
        jobs = [(index, *pair) for index, pair in enumerate(walled[: args.count or 20])]
    jobs = [job for job in jobs if not args.only or job[0] in args.only]
    if not jobs:
        sys.exit(f"{args.town} has no such route. For goals, try a shorter --length.")
    with tempfile.TemporaryDirectory() as folder:
        changes = dict(assignment.split("=", 1) for assignment in args.set)
        if graph := graph_file(args, routes, Path(folder)):
            changes["routing.map"] = graph
        work = partial(run, args=args, settings=Settings().changed(changes))
        return summary(each(work, jobs, "Driving", args.jobs))


def scaling(args: Any) -> dict[str, Any]:
    """The stack's CPU time for a scan, and the process's size, early and late in a 2 km tour."""
    route = route_maker.random_routes(load_network(args.town), 1, 0, args.tour_m)[0]
    agent, spent, sizes = new_agent(args.model, Settings()), [], []
    observe = agent.observe

    def timed(observation: Any) -> Any:
        began = time.process_time()
        plan = observe(observation)
        spent.append(time.process_time() - began)
        sizes.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
        return plan

    agent.observe = timed
    simulator = Simulator(args.town, route, load_rig(PAPER_RIG), agent.settings.vehicle)
    status = [plan.status.value for _, plan in drive(simulator, agent)][-1]
    early, *_, late = np.array_split(np.array(spent[50:]) * 1e3, 5)
    return {
        "outcome": status,
        "metres": round(paths.arc_length(np.array(simulator.trail))[-1]),
        "mean_ms": [round(early.mean(), 1), round(late.mean(), 1)],
        "growth": round(late.mean() / early.mean(), 2),
        "peak_mb": [round(sizes[len(sizes) // 5]), round(sizes[-1])],
    }


def large_graph(_: Any) -> dict[str, Any]:
    """A square of two-way streets with 100,000 directed edges, from corner to corner."""
    from irl_nav.geometry.pose import Goal
    from irl_nav.routing.loading import load_graph
    from irl_nav.routing.router import Router

    side, block_m = 159, 100
    lines = [
        [[block_m * x, block_m * y], [block_m * (x + dx), block_m * (y + dy)]]
        for x, y in np.ndindex(side, side)
        for dx, dy in ((1, 0), (0, 1))
        if max(x + dx, y + dy) < side
    ]
    features = [
        {"type": "Feature", "geometry": {"type": "LineString", "coordinates": line}}
        for line in lines
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "city.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        began = time.process_time()
        router = Router(load_graph(path), Settings())
    loaded, far_m = time.process_time(), block_m * (side - 1)
    route = router.route(Pose(50, 0), Goal(far_m - 50, far_m))
    return {
        "edges": len(router.graph.lines),
        "load_s": round(loaded - began, 2),
        "route_s": round(time.process_time() - loaded, 3),
        "route_km": round(paths.arc_length(route)[-1] / 1000, 1),
    }


def main() -> None:
    commands = {"goals": driving, "blocked": driving, "scaling": scaling, "graph": large_graph}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command", choices=commands)
    parser.add_argument("town", type=Path, nargs="?")
    graphs = ("none", "opendrive", "shifted", "drives")
    parser.add_argument("--graph", choices=graphs, default="none")
    parser.add_argument("--count", type=int, help="50 goals, or 20 blocked streets")
    parser.add_argument("--only", type=int, nargs="+", help="drive just these of them")
    parser.add_argument("--length", type=float, nargs=2, default=(300, 600), help="by road, in m")
    parser.add_argument("--tour-m", type=float, default=2000)
    parser.add_argument("--model", type=Path, default=SHIPPED_MODEL)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--pictures", type=Path)
    parser.add_argument("--verbose", action="store_true", help="print each change of status")
    parser.add_argument("--jobs", type=int, default=0)
    args = parser.parse_args()
    if args.command != "graph" and not args.town:
        parser.error(f"{args.command} needs a town")
    print(json.dumps(commands[args.command](args)))


if __name__ == "__main__":
    main()
