"""Whether a model learns its teacher's habits. Prints a table, and writes OUT/habits.json.

    python benchmarks/habits.py TOWNS --out OUT --style calm [--teacher sumo] [--minutes 5]
    python benchmarks/habits.py TOWNS --out OUT --style calm --model shipped

TOWNS holds CARLA's Town01.xodr to Town04.xodr. The teacher drives in the first three, and the
shipped weights are fine-tuned on that. Then both drive the same tours of Town04, under limits of
11 m/s and 3 m/s^2. With --model, that model is measured, and nothing is recorded or trained.

OUT keeps each stage under a name made of the options that it depends on, so a run resumes, and
runs may share a folder. After a change to the code, delete the stages that it bears on.
"""

import argparse
import hashlib
import json
import math
import shutil
import subprocess
import sys
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from irl_nav.cli.scenario import Scenario
from irl_nav.evaluation.agents import new_agent
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.evaluation.habits import BEND_RADIUS_M, HabitLog, Habits, measure, watch_teacher
from irl_nav.files import PAPER_RIG, SHIPPED_MODEL, write_json
from irl_nav.parallel import each
from irl_nav.schema import validate
from irl_nav.settings import Settings
from irl_nav.sim.lines import Line
from irl_nav.sim.record import record_drive
from irl_nav.sim.route_files import Route
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Conditions, Simulator, load_network
from irl_nav.sim.teachers.choice import TEACHERS, choose_teacher
from irl_nav.sim.teachers.style import read_style

LIMITS = {"following.max_speed_mps": 11, "following.max_lateral_mps2": 3}
TAUGHT_IN, TRIED_IN, TEST_SEED = ("Town01", "Town02", "Town03"), "Town04", 2027
TOUR_M, SHORTEST_TOUR_M = 450.0, 120.0
GOAL_TOLERANCE_M = 3.0


class Experiment:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.settings = args, Settings().changed(LIMITS)
        self.new_teacher = choose_teacher(args.teacher, read_style(args.style, self.settings))
        self.rig = Scenario(Conditions(), PAPER_RIG, args.lidar, 4).rig()
        asked = dict(pair.split("=", 1) for pair in args.test_with)
        self.trial = validate(Conditions, {"traffic": "stop_and_go"} | asked, "--test-with")
        self.town = args.towns / f"{TRIED_IN}.xodr"
        self.lessons = args.teacher, args.style, args.minutes, args.seed, args.lidar, args.traffic

    def stage(self, name: str, *depends_on: object) -> Path:
        return self.args.out / f"{name}_{hashlib.sha256(repr(depends_on).encode()).hexdigest()[:8]}"

    def record(self) -> Path:
        """Tours of each town in turn. The last is cut to fill the time."""
        args, folder = self.args, self.stage("bags", *self.lessons)
        done = folder.with_suffix(".json")
        drives = json.loads(done.read_text())["drives"] if done.exists() else []
        folder.mkdir(parents=True, exist_ok=True)
        for index in count(len(drives)):
            metres, seconds = (sum(drive[key] for drive in drives) for key in ("metres", "seconds"))
            left_m = (60 * args.minutes - seconds) * (metres / seconds if drives else 4.0)
            if drives and left_m < SHORTEST_TOUR_M / 2:
                break
            town = args.towns / f"{TAUGHT_IN[index % len(TAUGHT_IN)]}.xodr"
            seed, length_m = 1000 * args.seed + index, min(max(left_m, SHORTEST_TOUR_M), TOUR_M)
            (route,) = random_routes(load_network(town), 1, seed, length_m)
            shutil.rmtree(bag := folder / f"{town.stem}_{index:03}", ignore_errors=True)
            scene = {"conditions": Conditions(traffic=args.traffic, seed=seed)}
            took_s = record_drive(
                (route, bag), town, self.rig, self.settings, new_teacher=self.new_teacher, **scene
            )
            drives.append({"metres": route.length_m(), "seconds": took_s})
            write_json(done, {"drives": drives})
        print(f"{seconds:.0f} s of driving in {folder}", file=sys.stderr)
        return folder

    def train(self, bags: Path) -> Path:
        steps = self.args.max_steps
        model = self.stage("model", *self.lessons, steps).with_suffix(".safetensors")
        if not model.exists():
            unfinished = model.with_suffix(".training.safetensors")
            options = [f"--set={key}={value}" for key, value in LIMITS.items()]
            options += [] if steps is None else [f"--max-steps={steps}"]
            options += ["--resume"] if unfinished.exists() else []
            train = ["train", str(bags), "--init=shipped", f"--out={unfinished}", *options]
            subprocess.run([sys.executable, "-m", "irl_nav", *train], check=True, stdout=sys.stderr)
            unfinished.rename(model)
        return model

    def try_out(self, model: Path | None) -> dict[str, Any]:
        """The habits of a model or, with None, of the teacher."""
        args = self.args
        driver = (model.read_bytes(), args.lidar) if model else (args.teacher, args.style)
        stage = self.stage("driven" if model else "taught", *driver, args.routes, self.trial)
        if not (path := stage.with_suffix(".json")).exists():
            routes = winding_tours(self.town, args.routes)
            drives = each(partial(self.drive, model), list(enumerate(routes)), "Driving", args.jobs)
            logs, events = zip(*drives, strict=True)
            habits = {
                name: {"value": None if math.isnan(value) else value, "seconds": round(seconds, 1)}
                for name, (value, seconds) in measure(logs)._asdict().items()
            }
            write_json(path, {"habits": habits, "drives": events})
        return dict(json.loads(path.read_text()))

    def drive(self, model: Path | None, job: tuple[int, Route]) -> tuple[HabitLog, dict[str, Any]]:
        index, route = job
        scene = self.trial.for_route(TEST_SEED + index)
        simulator = Simulator(self.town, route, self.rig, self.settings.vehicle, scene)
        if model:
            log = HabitLog(simulator)
            for _ in drive_vehicle(simulator, new_agent(model, self.settings)):
                log.note(simulator)
        else:
            log = watch_teacher(simulator, self.new_teacher(simulator, self.settings))
        arrived = math.dist(simulator.vehicle.pose[:2], route.goal[:2]) < GOAL_TOLERANCE_M
        return log, {
            "arrived": arrived,
            "collided": simulator.collided,
            "contacts": simulator.contacts,
        }


def winding_tours(town: Path, wanted: int) -> list[Route]:
    """Half as they are drawn, and half for their tight bends: most of Town04 is highway."""
    tours = random_routes(load_network(town), 20 * wanted, TEST_SEED, TOUR_M)

    def in_bends(tour: Route) -> int:
        return int((np.abs(Line(tour.expert_poses()).curvatures) > 1 / BEND_RADIUS_M).sum())

    plain = wanted // 2
    return tours[:plain] + sorted(tours[plain:], key=in_bends)[plain - wanted :]


def show(results: dict[str, dict[str, Any]]) -> None:
    print("| Habit | Teacher | Model | Apart |\n| --- | --- | --- | --- |")
    for name in Habits._fields:
        taught, driven = habits = [result["habits"][name] for result in results.values()]
        cells = [
            f"{habit['value']:.2f} ({habit['seconds']:.0f} s)" if habit["value"] else "not shown"
            for habit in habits
        ]
        both = taught["value"] and driven["value"]
        apart = f"{driven['value'] / taught['value'] - 1:+.0%}" if both else ""
        print("|", " | ".join([name, *cells, apart]), "|")
    for name in ("arrived", "collided", "contacts"):
        counts = [sum(bool(drive[name]) for drive in r["drives"]) for r in results.values()]
        print(f"| drives: {name} | {counts[0]} | {counts[1]} | |")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    add = parser.add_argument
    add("towns", type=Path)
    add("--out", type=Path, required=True)
    add("--teacher", choices=TEACHERS, default=TEACHERS[0])
    add("--style", default="calm", help="as for `irl-nav record`")
    add("--minutes", type=float, default=5.0)
    add("--seed", type=int, default=0, help="of the routes and the traffic that are taught on")
    add("--traffic", default="stop_and_go", help="that is taught with; '' for none")
    add("--max-steps", type=int, help="as for `irl-nav train`")
    add("--lidar", default="32", help="the paper's sees only 20 m")
    add("--model", help="a model file, or `shipped`")
    add("--routes", type=int, default=6, help=f"tours of {TOUR_M:.0f} m to measure on")
    add("--test-with", nargs="+", default=[], help="as in traffic=hard_braking range_noise_m=0.05")
    add("--jobs", type=int, default=1, help="processes that drive the tours")
    experiment = Experiment(args := parser.parse_args())
    args.out.mkdir(parents=True, exist_ok=True)
    if args.model:
        model = SHIPPED_MODEL if args.model == "shipped" else Path(args.model)
    else:
        model = experiment.train(experiment.record())
    results = {"teacher": experiment.try_out(None), "model": experiment.try_out(model)}
    write_json(args.out / "habits.json", results | {"model_file": str(model)})
    show(results)


if __name__ == "__main__":
    main()
