"""Whether a model learns the gap that its teacher accepts. Prints one line of JSON.

    python benchmarks/gaps.py TOWNS --out OUT 0.5 3

Each number is a teacher's `crossing_gap_s`. It crosses streams of cars in TOWNS' Town01 and Town02,
and the shipped scorer is fitted to that. Then both cross streams in a town that neither has seen.
A stream's gaps grow, so the one that is taken is the least that is accepted.
"""

import argparse
import json
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from irl_nav.cli.main import app
from irl_nav.cli.scenario import Scenario
from irl_nav.evaluation.agents import new_agent
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.files import DEMO_TOWN, PAPER_RIG
from irl_nav.geometry import paths
from irl_nav.parallel import each
from irl_nav.settings import Settings
from irl_nav.sim.record import record_drive
from irl_nav.sim.route_files import Route
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Conditions, Simulator, load_network
from irl_nav.sim.teachers.expert import Expert
from irl_nav.sim.teachers.style import Style, read_style
from irl_nav.sim.traffic import STREAM_MPS

SETTINGS, RIG = Settings(), Scenario(Conditions(), PAPER_RIG, "32", 4).rig()
Scene = tuple[Path, Route, Conditions]


def crossings(town: Path, seed: int) -> Iterator[Scene]:
    """Routes that go straight across a stream."""
    for index, route in enumerate(
        random_routes(load_network(town), 300, seed, None, False, (60, 80))
    ):
        scene = Conditions(traffic="stream", seed=seed + index)
        if np.ptp(route.expert_poses()[:, 2]) < 0.3:
            cars = Simulator(town, route, RIG, SETTINGS.vehicle, scene).actors
            if cars and abs(np.cos(cars[0].line[-1, 2] - route.start[2])) < 0.2:
                yield town, route, scene


def accepted_s(driver: Path | Style, scene: Scene) -> float:
    """From the front of the car that it goes behind to the front of the one that it goes before."""
    town, route, conditions = scene
    simulator = Simulator(town, route, RIG, SETTINGS.vehicle, conditions)
    cars = list(simulator.actors)
    starts_m, line = np.array([car.along_m for car in cars]), cars[0].line

    def teach(teacher: Expert) -> Iterator[None]:
        while not teacher.done and simulator.time_s < simulator.time_limit_s:
            simulator.vehicle.obey(teacher.command())
            yield simulator.advance()

    ticks = (
        drive_vehicle(simulator, new_agent(driver, SETTINGS))
        if isinstance(driver, Path)
        else teach(Expert(simulator, SETTINGS, driver))
    )
    for _ in ticks:
        at_m = paths.project(line, simulator.vehicle.pose)
        if np.hypot(*(paths.pose_at(line, at_m)[:2] - simulator.vehicle.pose[:2])) < 0.5:
            passed = sum(car.along_m > at_m for car in cars)
            is_within = 0 < passed < len(cars)
            return (starts_m[passed - 1] - starts_m[passed]) / STREAM_MPS if is_within else np.inf
    return np.nan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("towns", type=Path)
    parser.add_argument("gaps_s", type=float, nargs="+")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--lessons", type=int, default=3, help="in each town")
    parser.add_argument("--trials", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=0)
    args, found = parser.parse_intermixed_args(), {}
    towns = (args.towns / f"Town0{number}.xodr" for number in (1, 2))
    lessons = [scene for town in towns for scene in islice(crossings(town, 1), args.lessons)]
    trials = list(islice(crossings(DEMO_TOWN, 2027), args.trials))
    for gap_s in args.gaps_s:
        style, bags = read_style(f"crossing_gap_s={gap_s}", SETTINGS), args.out / f"bags_{gap_s}"
        for index, (town, route, scene) in enumerate(lessons):
            if not (bag := bags / f"drive_{index}").exists():
                taught = {"conditions": scene, "new_teacher": partial(Expert, style=style)}
                record_drive((route, bag), town, RIG, SETTINGS, **taught)
        model = args.out / f"model_{gap_s}.safetensors"
        fit = ["train", str(bags), "--init=shipped", "--max-steps=0", f"--out={model}"]
        if not model.exists():
            app(fit, standalone_mode=False)
        for name, driver in (("teacher", style), ("model", model)):
            gaps_s = np.round(each(partial(accepted_s, driver), trials, "Driving", args.jobs), 1)
            found[f"{name} {gap_s}"] = {"median_s": np.median(gaps_s), "each_s": gaps_s.tolist()}
    print(json.dumps(found))


if __name__ == "__main__":
    main()
