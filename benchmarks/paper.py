"""Trains and scores the paper's systems side by side, each for the same time on one core.

    python benchmarks/paper.py minigrid --train T.npz --validation V.npz --test X.npz
    python benchmarks/paper.py towns --train BAGS... --validation BAGS --town T.xodr --test R.json

Prints a line of JSON for each system: NLL and Acc on the validation set, TSR and MHD on the test.
"""

import argparse
import json
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

from irl_nav.baselines.deep_maxent import DeepMaxEnt, DeepMaxEntAgent
from irl_nav.baselines.hand_set import hand_set_model
from irl_nav.cli.options import minigrid_model
from irl_nav.evaluation.controls import score_controls, score_model
from irl_nav.evaluation.drive import as_paper_agent, run_route
from irl_nav.evaluation.minigrid import rollout_metrics
from irl_nav.evaluation.scoring import score
from irl_nav.files import PAPER_RIG
from irl_nav.learning.batches import Batches
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.evidence_cache import load_demonstrations
from irl_nav.learning.minigrid import minigrid_demonstrations
from irl_nav.learning.optimiser import new_optimiser, take_step
from irl_nav.learning.trainer import Trainer
from irl_nav.model.checkpoints import load_model, save_model
from irl_nav.model.network import Model
from irl_nav.navigator import Navigator
from irl_nav.perception.rig import load_rig
from irl_nav.settings import Settings, load_settings
from irl_nav.sim.minigrid import load_worlds
from irl_nav.sim.route_files import load_routes, save_runs
from irl_nav.sim.simulator import Conditions, load_network

TIMED_STEPS = 20
# The minigrid expert's own costs, doubled to clear the floor; and a person's guess for towns.
HAND_SET = {
    "minigrid": ({"empty": 2, "wall": 200, "lava": 20, "lawn": 1}, 2),
    "towns": (
        {"road": 1, "road_line": 3}
        | dict.fromkeys(("sidewalk", "terrain", "building", "vegetation", "pole"), 100),
        3,
    ),
}
GRID_IN_TOWNS = {  # chosen on Town03 and Town04
    "architecture.free_turn_rad": math.pi / 2,
    "architecture.trail_steps": 40,
    "training.direction_warm_up_steps": 150,
}
ABLATIONS: dict[str, dict[str, Any]] = {
    "endpoint": {"architecture.observation": "endpoint"},
    "linear": {"architecture.observation": "linear"},
    "network": {"architecture.observation": "network"},
    "likelihood": {"training.path_weight": 0.0, "training.margin": 0.0},
    "no_direction": {"training.direction_weight": 0.0},
    "no_course": {"architecture.course_prior": False},
    "any_turn": {"architecture.free_turn_rad": 0.0, "architecture.trail_steps": 0},
    "no_trail": {"architecture.trail_steps": 0},
    "no_warm_up": {"training.direction_warm_up_steps": 0},
    "best_path": {"architecture.sum_paths": False},
    "with_car": {"architecture.motions": ["grid", "vehicle"]},
}
PRESETS = {"paper": ["paper"], "context": ["minigrid_context"]}
SYSTEMS = ("shipped", "ours", "paper", "deepmaxent", "deepmaxent_semantics", "hand_set")


class Budget:
    """A run of a given CPU time. The learning rate's schedule needs the number of steps, and a
    step's time changes as the model learns. So that number is estimated anew at each step."""

    def __init__(self, seconds: float, settings: Settings) -> None:
        self._seconds, self._settings = seconds, settings
        self._times: list[float] = []

    def __iter__(self) -> Iterator[Settings]:
        """The settings for each step. The first step compiles, and is not counted."""
        yield self._settings
        times = self._times = [time.process_time()]
        while (left_s := self._seconds - (times[-1] - times[0])) > 0:
            pace_s = np.diff(times[-TIMED_STEPS:]).mean() if len(times) > 1 else 0.1
            steps = len(times) + math.ceil(left_s / pace_s)
            yield self._settings.changed({"training.max_steps": steps})
            times.append(time.process_time())

    def spent(self) -> dict[str, int]:
        return {"steps": len(self._times), "cpu_seconds": round(self._times[-1] - self._times[0])}


def train_deep_maxent(
    demonstrations: Sequence[Demonstration], settings: Settings, budget: Budget, **kind: Any
) -> DeepMaxEnt:
    torch.manual_seed(settings.training.seed)
    network = DeepMaxEnt(settings.architecture, **kind)
    batches = Batches(demonstrations, network.sampler(settings))
    weights, slots = list(network.parameters()), range(settings.training.batch_size)
    optimiser = new_optimiser(network)
    for step, now in enumerate(budget):
        loss = torch.stack([network.loss(batches.draw(step, slot)) for slot in slots])
        parts = torch.autograd.grad(loss.mean(), weights, allow_unused=True, materialize_grads=True)
        gradient = torch.cat([part.reshape(-1) for part in parts])
        take_step(network, optimiser, gradient, step, now.training)
    return network


def train_ours(
    demonstrations: Sequence[Demonstration], settings: Settings, budget: Budget
) -> Model:
    trainer = Trainer(demonstrations, settings)
    with closing(trainer.run()) as steps:
        for trainer.settings in budget:
            next(steps)
    return trainer.kept_model()


@dataclass(frozen=True)
class Benchmark:
    args: argparse.Namespace
    training: Sequence[Demonstration]
    validation: Sequence[Demonstration]

    def run(self, system: str) -> dict[str, Any]:
        args, cost = self.args, {}
        settings = settings_for(args.world, system).changed({"training.seed": args.seed})
        driving = as_paper_agent(settings, settings.architecture)
        budget = Budget(args.seconds, settings)
        if system.startswith("deepmaxent"):
            kind = {
                "features": "counts" if args.world == "minigrid" else "heights",
                "semantics": "semantics" in system,
            }
            network = train_deep_maxent(self.training, settings, budget, **kind)
            cost = budget.spent()
            controls = score_controls(
                self.validation, network.sampler(settings), network.log_policies, args.stride
            )
            return (
                cost
                | controls["grid"]
                | self.drive(system, partial(DeepMaxEntAgent, network, driving))
            )
        if system == "shipped":
            size = len(load_worlds(args.validation[0])[0].tiles) if args.world == "minigrid" else 0
            model = load_model(minigrid_model(size)) if size else load_model()
        elif system == "hand_set":
            model = hand_set_model(settings.architecture, *HAND_SET[args.world])
        else:
            model = train_ours(self.training, settings, budget)
            cost = budget.spent()
        if args.keep:
            save_model(model, args.keep / f"{system}.safetensors")
        controls = score_model(self.validation, model, settings, args.stride)
        return cost | controls["grid"] | self.drive(system, partial(Navigator, model, driving))

    def drive(self, system: str, new_agent: Callable[[], Any]) -> dict[str, Any]:
        args = self.args
        if args.test is None:
            return {}
        if args.world == "minigrid":
            return rollout_metrics(load_worlds(args.test)[: args.limit], new_agent, jobs=1)[0]
        routes, rig = load_routes(args.test)[: args.limit], load_rig(PAPER_RIG)
        runs = [
            run_route(job, args.town, rig, new_agent, Conditions()) for job in enumerate(routes)
        ]
        if args.keep:
            save_runs(args.keep / f"{system}_runs.json", runs)
        return score(
            load_network(args.town),
            routes,
            {run["route"]: np.array(run["poses"]) for run in runs},
            as_car=False,
        )


def settings_for(world: str, system: str) -> Settings:
    files = ["minigrid"] * (world == "minigrid") + PRESETS.get(system, [])
    common = {"training.workers": 1, "architecture.motions": ["grid"], "planning.motion": "grid"}
    if world == "towns":
        common |= GRID_IN_TOWNS
    if (world, system) == ("towns", "paper"):  # its footnote; rays would take most of its time
        common["architecture.observation"] = "endpoint"
    return load_settings(*files).changed(common | ABLATIONS.get(system, {}))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("world", choices=HAND_SET)
    parser.add_argument("--train", type=Path, nargs="+", required=True)
    parser.add_argument("--validation", type=Path, nargs="+", required=True)
    parser.add_argument("--test", type=Path, help="Without it, only NLL and Acc are measured.")
    parser.add_argument("--town", type=Path)
    parser.add_argument(
        "--systems", nargs="+", default=SYSTEMS, choices={*SYSTEMS, *PRESETS, *ABLATIONS}
    )
    parser.add_argument("--seconds", type=float, default=120, help="CPU time to train each for.")
    parser.add_argument("--seed", type=int, default=0, help="Of the training.")
    parser.add_argument("--stride", type=int, default=1, help="Score every Nth validation step.")
    parser.add_argument("--limit", type=int, help="Test on only the first N maps or routes.")
    parser.add_argument("--keep", type=Path, help="A folder to save the models and the drives in.")
    args = parser.parse_args()
    torch.set_num_threads(1)
    load = minigrid_demonstrations if args.world == "minigrid" else load_demonstrations
    settings = settings_for(args.world, "ours")
    benchmark = Benchmark(args, load(args.train, settings), load(args.validation, settings))
    for system in args.systems:
        print(json.dumps({"system": system} | benchmark.run(system)), flush=True)


if __name__ == "__main__":
    main()
