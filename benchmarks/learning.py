"""Learning from little data, with the commands that a user would run. Prints a line of JSON for
each model. Work that OUT holds already is not done again.

    python benchmarks/learning.py DATA --out out/learning EXPERIMENT --seed 0

few        24 drives, from scratch, with the default settings
habit      two minutes of keeping left, from the shipped weights and from scratch
mirrored   the 24 drives, mirrored, on routes of left-hand traffic
hand_set   no learning: a chosen cost for each class
takeovers  a weak model, before and after one round of takeovers
longer     that weak model, trained as long but without the takeovers
"""

import argparse
import json
import math
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from paper import HAND_SET

from irl_nav import save_model
from irl_nav.baselines.hand_set import hand_set_model
from irl_nav.geometry.pose import Pose
from irl_nav.model.file import read_model_file
from irl_nav.settings import ModelSpec
from irl_nav.sim.route_files import Route, load_routes, save_routes

ROUTES = Path(__file__).parent / "routes"
EXPERIMENTS = ("few", "habit", "mirrored", "hand_set", "takeovers", "longer")
TRAINING_TOWNS = ("Town01", "Town02", "Town03")
HABIT_DRIVES = {"Town01": 2, "Town02": 1, "Town03": 2}
"""These last 117 s."""
HABIT_STEPS = 500


def irl_nav(*arguments: object) -> bytes:
    return subprocess.check_output([sys.executable, "-m", "irl_nav", *map(str, arguments)])


def backward(route: Route) -> Route:
    """The same lanes, driven the other way: a route of left-hand traffic."""
    start, goal = (Pose(*end).moved(0, 0, math.pi) for end in (route.goal, route.start))
    return Route(start=start, goal=goal, expert=route.expert[::-1])


@dataclass(frozen=True)
class Experiments:
    args: argparse.Namespace

    def town(self, name: str) -> Path:
        return self.args.data / f"towns/{name}.xodr"

    def record(self, name: str, town: str, *options: object) -> Path:
        bags = self.args.out / name / town
        if not bags.exists():
            irl_nav("record", "--out", bags, "--town", self.town(town), "--jobs", 1, *options)
        return bags

    def train(self, name: str, bags: list[Path], steps: int, *options: object) -> Path:
        model = self.args.out / f"{name}_{self.args.seed}.safetensors"
        if not model.exists():
            settings = "--set", f"training.seed={self.args.seed}", "--set", "training.workers=1"
            irl_nav("train", *bags, "--out", model, "--max-steps", steps, *settings, *options)
        return model

    def drive(self, model: Path, routes: Path | None = None) -> None:
        test, figures = self.args.town, model.with_suffix(f".{self.args.town}.json")
        if not figures.exists():
            options = "--town", self.town(test), "--routes", routes or ROUTES / f"{test}.json"
            options += "--model", model, "--limit", self.args.limit, "--jobs", 1
            runs = "--runs", figures.with_suffix(".runs.json")
            figures.write_bytes(irl_nav("eval", "town", *options, *runs))
        provenance = read_model_file(model).provenance
        kept = ("steps", "kept_step", "seconds", "episodes")
        training = {key: provenance[key] for key in kept if key in provenance}
        print(json.dumps({"model": model.stem} | training | json.loads(figures.read_text())))

    def keeping_left(self, town: str) -> Path:
        routes = self.args.out / f"{town}_left.json"
        save_routes(routes, town, list(map(backward, load_routes(ROUTES / f"{town}.json"))))
        return routes

    def few_drives(self) -> list[Path]:
        return [self.record("few", town, "--episodes", 8) for town in TRAINING_TOWNS]

    def few(self) -> None:
        self.drive(self.train(f"few_{self.args.steps}", self.few_drives(), self.args.steps))

    def mirrored(self) -> None:
        options = "--set", "training.mirror=true"
        model = self.train("mirrored", self.few_drives(), self.args.steps, *options)
        self.drive(model, self.keeping_left(self.args.town))

    def hand_set(self) -> None:
        model = self.args.out / "hand_set.safetensors"
        save_model(hand_set_model(ModelSpec(), *HAND_SET["towns"]), model)
        self.drive(model)

    def habit(self) -> None:
        bags = [
            self.record("left", town, "--routes", self.keeping_left(town), "--episodes", count)
            for town, count in HABIT_DRIVES.items()
        ]
        for name, options in (("adapted", ("--init", "shipped")), ("scratch", ())):
            model = self.train(name, bags, HABIT_STEPS, *options)
            self.drive(model, self.keeping_left(self.args.town))

    def weak_model(self) -> tuple[list[Path], Path]:
        """Its bags, and its file."""
        bags = [self.record("weak", "Town01", "--episodes", 1)]
        steps, no_warm_up = self.args.weak_steps, ("--set", "training.direction_warm_up_steps=0")
        return bags, self.train(f"weak_{steps}", bags, steps, *no_warm_up)

    def takeovers(self) -> None:
        bags, weak = self.weak_model()
        options = "--takeovers", weak, "--episodes", 20
        corrections = self.record(f"takeovers_{weak.stem}", "Town03", *options)
        self.drive(weak)
        self.train_on(weak, "corrected", [*bags, corrections])

    def longer(self) -> None:
        bags, weak = self.weak_model()
        self.train_on(weak, "only_longer", bags)

    def train_on(self, weak: Path, name: str, bags: list[Path]) -> None:
        name = f"{name}_{self.args.weak_steps}"
        self.drive(self.train(name, bags, self.args.steps, "--init", weak))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path, help="The folder of public data sets.")
    parser.add_argument("experiment", choices=EXPERIMENTS)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=0, help="Of the training.")
    parser.add_argument("--steps", type=int, default=1500, help="Of all but `habit`.")
    parser.add_argument("--weak-steps", type=int, default=5, help="Of the weak model.")
    parser.add_argument("--town", default="Town05", help="To drive in. Tune on Town04.")
    parser.add_argument("--limit", type=int, default=100, help="Drive only the first N routes.")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    getattr(Experiments(args), args.experiment)()


if __name__ == "__main__":
    main()
