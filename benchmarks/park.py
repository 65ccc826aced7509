"""Whether a small robot learns its teacher's habits in a park. Prints JSON.

    python benchmarks/park.py --out OUT --style strolling --seed 0 [--minutes 10]
    python benchmarks/park.py --out OUT --model sidewalk --set vehicle.length_m=0.4 ...

The teacher drives all through one park, which shows each habit three times, and then short routes
in others until the time is up. The sidewalk weights are fine-tuned on that.
Then both drive the validation routes, each in another park. With --model, nothing is trained.
OUT keeps the bags and the model, so a run resumes, and has a picture of each of the model's drives.
"""

import argparse
import json
import math
import subprocess
import sys
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from irl_nav.cli.options import settings_from
from irl_nav.cli.scenario import Scenario
from irl_nav.evaluation import park as judging
from irl_nav.evaluation.agents import new_agent
from irl_nav.evaluation.drive import drive_vehicle
from irl_nav.files import PAPER_RIG, SHIPPED_MODELS, write_json
from irl_nav.parallel import each
from irl_nav.sim.record import record_drive
from irl_nav.sim.routes import draw_routes
from irl_nav.sim.simulator import Conditions, Simulator
from irl_nav.sim.teachers.choice import choose_teacher
from irl_nav.sim.teachers.style import read_style
from irl_nav.viz.routes import draw_route

VALIDATION_SEED, SENSORS_M = 2027, 0.8


class Experiment:
    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.settings = args, settings_from(["sidewalk"], args.set)
        self.new_teacher = choose_teacher("built-in", read_style(args.style, self.settings))
        self.rig = Scenario(Conditions(), PAPER_RIG, args.lidar, args.cameras, SENSORS_M).rig()

    def record(self) -> Path:
        folder, done = self.args.out / "bags", self.args.out / "bags.json"
        seconds = json.loads(done.read_text())["seconds"] if done.exists() else []
        for seed in count(100 * self.args.seed + len(seconds)):
            if sum(seconds) > 60 * self.args.minutes - 30:
                break
            town = Path(f"park-{seed}")
            (route,) = draw_routes(town, 1, seed, None if seconds else math.inf)
            job, scene = (route, folder / town), Conditions(seed=seed)
            taught = {"conditions": scene, "new_teacher": self.new_teacher}
            seconds.append(record_drive(job, town, self.rig, self.settings, **taught))
            write_json(done, {"seconds": seconds})
        return folder

    def train(self) -> Path:
        if not (model := self.args.out / "model.safetensors").exists():
            options = [f"--init={self.args.init}", f"--max-steps={self.args.max_steps}"]
            options += [f"--set={each}" for each in self.args.set]
            train = ["train", self.record(), "--config=sidewalk", f"--out={model}", *options]
            subprocess.run([sys.executable, "-m", "irl_nav", *train], check=True, stdout=sys.stderr)
        return model

    def drive(self, model: Path | None, index: int) -> tuple[str, dict[str, list[float]]]:
        """With no model, the teacher does."""
        town, log = Path(f"park-{VALIDATION_SEED + index}"), judging.ParkLog()
        (route,), scene = draw_routes(town, 1, VALIDATION_SEED + index), Conditions(seed=index)
        simulator = Simulator(town, route, self.rig, self.settings.vehicle, scene)
        if model:
            for _, plan in drive_vehicle(simulator, new_agent(model, self.settings)):  # noqa: B007
                log.note(simulator)
            title = f"{plan.status.value}: {plan.reason}"[:70]
            draw_route(simulator, title, self.args.out / f"route_{index:03}.png")
        else:
            teacher = self.new_teacher(simulator, self.settings)
            while not teacher.done and simulator.time_s < simulator.time_limit_s:
                simulator.vehicle.obey(teacher.command())
                simulator.advance()
                log.note(simulator)
        assert simulator.park
        return judging.judge(route, simulator.run(index, "")), log.samples(simulator.park)

    def try_out(self, model: Path | None) -> dict[str, Any]:
        drives = each(
            partial(self.drive, model), range(self.args.routes), "Driving", self.args.jobs
        )
        failed = {i: verdict for i, (verdict, _) in enumerate(drives) if verdict != "success"}
        return {"failed": failed} | judging.habits([samples for _, samples in drives])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--out", type=Path, required=True)
    add("--style", default="strolling", help="as for `irl-nav record`")
    add("--minutes", type=float, default=10.0)
    add("--seed", type=int, default=0, help="of the parks that are taught in")
    add("--init", default="sidewalk")
    add("--max-steps", type=int, default=1000)
    add("--model", help="a model file, or `sidewalk`")
    add("--routes", type=int, default=40)
    add("--lidar", default="16")
    add("--cameras", type=int, default=4)
    add("--set", nargs="+", default=[], metavar="KEY=VALUE")
    add("--jobs", type=int, default=1)
    experiment = Experiment(args := parser.parse_args())
    args.out.mkdir(parents=True, exist_ok=True)
    model = Path(SHIPPED_MODELS.get(args.model, args.model)) if args.model else experiment.train()
    print(json.dumps({"teacher": experiment.try_out(None)}), flush=True)
    print(json.dumps({"model": experiment.try_out(model)}))


if __name__ == "__main__":
    main()
