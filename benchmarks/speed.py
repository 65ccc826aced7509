"""Measures each fast path beside its baseline, in one run, on the same input and one thread.

    pip install -r benchmarks/requirements.txt
    python benchmarks/speed.py --json

It drives in $IRL_NAV_DATA's Town05 if that is there, else in the demo town. docs/speed.md says
what each figure means.
"""

import argparse
import importlib.util
import json
import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = "1"

import dijkstra3d
import numpy as np
import psutil
import pyastar2d
import torch

from irl_nav import (
    Demonstration,
    Follower,
    Navigator,
    Observation,
    Settings,
    load_demonstrations,
    load_model,
    load_settings,
)
from irl_nav.baselines.deep_maxent import DeepMaxEnt
from irl_nav.costs.cost_map import CostMap
from irl_nav.evaluation.drive import as_paper_agent
from irl_nav.evaluation.minigrid import roll_out
from irl_nav.evaluation.scoring import judge
from irl_nav.files import ASSETS_DIR, DEMO_ROUTES, DEMO_TOWN, PAPER_RIG
from irl_nav.geometry.grid import Box, Grid
from irl_nav.learning.batches import Batches
from irl_nav.learning.gradients import dense_gradient, sparse_gradient
from irl_nav.learning.samples import Sampler
from irl_nav.learning.trainer import Trainer
from irl_nav.mapping.observation import place
from irl_nav.navigator import CostStage
from irl_nav.perception.fusion import fuse
from irl_nav.perception.rig import load_rig
from irl_nav.planning.horizon import goal_exits
from irl_nav.planning.motion import MotionModel, grid_motion
from irl_nav.planning.plan import Status
from irl_nav.planning.search import Search, State
from irl_nav.sim.minigrid import random_world
from irl_nav.sim.record import record_drive
from irl_nav.sim.route_files import Route, load_routes
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import PATIENCE_S, Simulator, load_network

SIDE = 256
ROUTES = 4
REPEATS = 5
"""A search takes so little time that a single one would measure who finds the caches cold."""
STAGES = {
    "tracking": ("tracker", "update"),
    "map": ("map", "integrate"),
    "map_window": ("map", "window"),
    "cost": ("cost_stage", "refresh"),
    "search": ("planner", "plan"),
    "smoothing": ("smoother", "smooth"),
    "yielding": ("yielding", "apply"),
}
"""The navigator's stages, and the method of each that is timed."""
Figures = dict[str, Any]


class Stopwatch(defaultdict[str, list[float]]):
    def __init__(self) -> None:
        super().__init__(list)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self[name].append(1000 * (time.perf_counter() - began))

    def medians(self) -> dict[str, float]:
        return {name: round(float(np.median(times)), 2) for name, times in self.items()}

    def ratio(self, slow: str, fast: str) -> float:
        return round(float(np.median(self[slow]) / np.median(self[fast])), 2)


def timed_drive(
    town: Path, route: Route, watch: Stopwatch
) -> Iterator[tuple[Simulator, Observation]]:
    """`Navigator.step` and the follower, with a clock on each stage."""
    simulator, navigator = (
        Simulator(town, route, load_rig(PAPER_RIG), SETTINGS.vehicle),
        Navigator(MODEL),
    )
    follower, stood = Follower(SETTINGS), 0
    navigator.set_goals(simulator.goals())
    for name, (stage, method) in STAGES.items():
        owner = getattr(navigator, stage)
        setattr(owner, method, watch(name)(getattr(owner, method)))
    while stood < 10 * PATIENCE_S and simulator.time_s < simulator.time_limit_s:
        readings, now = simulator.sense(whole_images=False), simulator.time_s
        poses = readings.world_from_base, simulator.base_from_lidar
        with watch("scan_to_command"):
            with watch("fusion"):
                scan = fuse(readings.points, readings.views).thinned(SETTINGS.fusion.voxel_m)
            with watch("ground"):
                seen = place(scan, *poses, SETTINGS.vehicle, MODEL.spec, now)
            plan = navigator.observe(seen)
            with watch("follower"):
                follower.follow(plan.path, now, plan.speeds)
                simulator.vehicle.obey(follower.command(seen.pose, readings.speed_mps, now))
        if plan.status is Status.ARRIVED and not simulator.vehicle.moving:
            return
        simulator.advance()
        stood = 0 if simulator.vehicle.moving else stood + 1
        yield simulator, seen


def long_drive(town: Path) -> Figures:
    (tour,), watch, memory = random_routes(load_network(town), 1, 0, 2000), Stopwatch(), []
    for simulator, _ in timed_drive(town, tour, watch):  # noqa: B007
        memory.append(psutil.Process().memory_info().rss / 2**20)
    steps, memories = (
        np.array_split(np.array(values), 10) for values in (watch["scan_to_command"], memory)
    )
    return {
        "long_drive_step_growth": round(np.median(steps[-1]) / np.median(steps[1]), 2),
        "long_drive_memory_mb": [round(memories[tenth].mean()) for tenth in (1, -1)],
        "long_drive_verdict": judge(
            load_network(town), tour, np.array(simulator.trail), as_car=True
        ),
        "stage_ms": watch.medians(),
        "scan_to_command_p99_ms": round(np.percentile(watch["scan_to_command"][10:], 99), 1),
    }


@torch.inference_mode()
def cost_and_search(drives: list[tuple[Route, list[Observation]]]) -> Figures:
    """On the paper's fixed 256 x 256 grid around each route."""
    watch, halo = Stopwatch(), MODEL.encoder.halo
    searches = Search(one_cost_for_a_cell(), SIDE, SIDE), Search(grid_motion(), SIDE, SIDE)
    minkowski = importlib.util.find_spec("MinkowskiEngine") and CostStage(
        MODEL, SETTINGS.changed({"planning.backend": "minkowski"})
    )

    def dense(log_odds: torch.Tensor) -> torch.Tensor:
        return MODEL.costs(MODEL.scores(log_odds), "grid")

    for route, observations in drives:
        middle = (np.min(route.expert, axis=0) + np.max(route.expert, axis=0)).astype(int) // 4 * 4
        box = Box(*(middle - SIDE // 2).tolist(), SIDE, SIDE)
        semantic_map, cost_map = MODEL.card().new_map(SETTINGS), CostMap(MODEL, "grid")
        for index, seen in enumerate(observations[:-40]):
            semantic_map.integrate(seen)
            log_odds = semantic_map.window(box.grown(halo)).log_odds
            with watch("cost_update"):
                costs = cost_map.refresh(log_odds)
            if index % 10 == 5:
                with watch("cost_dense"):
                    whole = dense(torch.from_numpy(log_odds.values))
                np.testing.assert_allclose(costs.values, whole, rtol=1e-3)
                if minkowski and index % 30 == 5:
                    with watch("cost_minkowski"):
                        minkowski.learned.dense(torch.from_numpy(log_odds.values))
                race_searches(
                    watch,
                    searches,
                    costs,
                    costs.cell_of(*seen.pose[:2]),
                    costs.cell_of(*route.goal[:2]),
                )
    return {
        "search_vs_pyastar2d": watch.ratio("pyastar2d", "search"),
        "search_of_all_controls_vs_pyastar2d": watch.ratio("pyastar2d", "search_of_all_controls"),
        "search_vs_dijkstra3d": watch.ratio("dijkstra3d", "search"),
        "cost_update_vs_dense": watch.ratio("cost_dense", "cost_update"),
        "cost_update_vs_minkowski": watch.ratio("cost_minkowski", "cost_update")
        if minkowski
        else None,
        "grid_256_ms": watch.medians(),
    }


def one_cost_for_a_cell() -> MotionModel:
    """The libraries' problem, as data for our search."""
    grid = grid_motion()
    moves = tuple(replace(m, terms=(m.terms[0]._replace(channel=0),)) for m in grid.primitives[0])
    return replace(grid, channel_headings=np.array([np.nan]), primitives=(moves,))


def race_searches(
    watch: Stopwatch,
    searches: tuple[Search, Search],
    costs: Grid,
    start: tuple[int, int],
    goal: tuple[int, int],
) -> None:
    """The libraries take one cost for a cell, of 1 or more: the mean over controls, rescaled."""
    weights = costs.values.mean(axis=2)
    weights /= weights.min()
    per_control, column_major = np.repeat(weights[..., None], 4, axis=2), np.asfortranarray(weights)
    for _ in range(REPEATS):
        with watch("pyastar2d"):
            theirs = pyastar2d.astar_path(weights, start, goal, allow_diagonal=False)
    for _ in range(REPEATS):
        with watch("dijkstra3d"):
            dijkstra3d.dijkstra(column_major, start, goal, connectivity=4)
    for name, search, cost, slack in (
        ("search", searches[0], weights[..., None], 0.0),
        ("search_of_all_controls", searches[1], per_control, np.inf),
    ):
        seeds = search.number(*goal[::-1])[None]
        for _ in range(REPEATS):
            with watch(name):
                q = search.solve(cost, State(*start[::-1]), seeds, np.zeros(1), slack)
                search.route(int(q.argmin()))
        np.testing.assert_allclose(q.min(), weights[tuple(theirs[:-1].T)].sum(), rtol=1e-4)


def training(demonstrations: list[Demonstration]) -> Figures:
    """Both ways on the same 256 x 256 sample; and the window that training really uses."""
    watch, halo = Stopwatch(), MODEL.encoder.halo
    wide, usual = (
        Sampler(MODEL.spec, halo, SETTINGS.changed({"planning.horizon_m": 62})),
        Sampler(MODEL.spec, halo, SETTINGS),
    )
    for slot in range(25):
        sample = Batches(demonstrations, wide).draw(0, slot)
        with watch("dense_256"):
            dense_gradient(MODEL, [sample], wide)
        with watch("sparse_256"):
            sparse_gradient(MODEL, sample, wide)
        sample = Batches(demonstrations, usual).draw(0, slot)
        with watch("sparse_default_window"):
            sparse_gradient(MODEL, sample, usual)
    return {
        "training_vs_dense": watch.ratio("dense_256", "sparse_256"),
        "training_default_window_vs_dense": watch.ratio("dense_256", "sparse_default_window"),
        "training_sample_ms": watch.medians(),
    }


def controls(size: int) -> Figures:
    """One control: our whole step, against DeepMaxEnt's network and soft values on the map."""
    model, watch = load_model(ASSETS_DIR / f"minigrid_{size}.safetensors"), Stopwatch()
    settings, rng = as_paper_agent(load_settings("minigrid"), model.spec), np.random.default_rng(1)
    baseline, search = (
        DeepMaxEnt(model.spec, "counts", semantics=False),
        Search(grid_motion(), size, size),
    )
    counts = np.zeros(
        (size + 2 * baseline.encoder.halo,) * 2 + (3 + len(model.spec.classes),), np.float32
    )
    for world in (random_world(size, rng) for _ in range(12)):
        steps, exits = (
            roll_out(world, Navigator(model, settings), 12),
            goal_exits(search, np.array(world.goal), None),
        )
        start = State(*np.clip(world.start, 1, size - 2))
        for _ in range(12):
            with watch("ours"):
                step = next(steps, None)
            if step is None:
                watch["ours"].pop()
                break
            with watch("settled"):
                baseline.log_policy(counts, start, exits)
        with watch("a_backup_for_each_cell"):
            baseline.log_policy(counts, start, exits, sweeps=size * size)
    return {
        f"control_vs_deepmaxent_{size}": watch.ratio("a_backup_for_each_cell", "ours"),
        f"control_vs_early_stopping_deepmaxent_{size}": watch.ratio("settled", "ours"),
        f"control_{size}_ms": watch.medians(),
    }


def growth(work: Callable[[int], Callable[[], object]], repeats: int) -> float:
    """Time at ten times the input, over time at the input."""
    watch = Stopwatch()
    for scale in (1, 10) * repeats:
        job = work(scale)
        with watch(str(scale)):
            job()
    return watch.ratio("10", "1")


def scaling(town: Path, route: Route) -> Figures:
    rig = load_rig(PAPER_RIG)

    def one_scan(scale: int) -> Callable[[], object]:
        lidar = rig.lidar.model_copy(
            update={"points_per_second": scale * rig.lidar.points_per_second}
        )
        simulator = Simulator(
            town, route, type(rig)(rig.vehicle, lidar, rig.cameras), SETTINGS.vehicle
        )
        readings, navigator = simulator.sense(), Navigator(MODEL)
        navigator.set_goals(simulator.goals())
        return lambda: navigator.step(
            fuse(readings.points, readings.views),
            readings.world_from_base,
            simulator.base_from_lidar,
        )

    with tempfile.TemporaryDirectory() as scratch:
        record_drive((route, Path(scratch) / "drive"), town, rig, SETTINGS)
        bags = [Path(scratch) / f"{index}.mcap" for index in range(10)]
        for bag in bags:
            bag.write_bytes((Path(scratch) / "drive/drive.mcap").read_bytes())
        serial = SETTINGS.changed({"training.workers": 1})

        def read(scale: int) -> Any:
            return load_demonstrations(bags[:scale], serial, Path(tempfile.mkdtemp(dir=scratch)))

        trainers = {scale: Trainer(read(scale), serial) for scale in (1, 10)}
        return {
            "ten_times_points": growth(one_scan, 7),
            "ten_times_bags_reading": growth(lambda scale: partial(read, scale), 1),
            "ten_times_bags_step": growth(lambda scale: trainers[scale].gradient, 3),
        }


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


MODEL, SETTINGS = load_model(), Settings()
if __name__ == "__main__":
    main()
