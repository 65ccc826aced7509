"""Training on a torch device beside the CPU: whether they agree, and how long a step takes.

python benchmarks/device.py BAGS [--device cuda] [--steps 300] [--set KEY=VALUE ...]
"""

import argparse
import json
import os
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
import yaml

from irl_nav import Demonstration, Settings, load_demonstrations
from irl_nav.learning.trainer import Trainer

WARM_UP_STEPS = 10


def measure(drives: Sequence[Demonstration], settings: Settings) -> tuple[dict, torch.Tensor]:
    """The run's figures, and its first gradient."""
    trainer = Trainer(drives, settings)
    first_loss, gradient = trainer.gradient()
    losses, times_s = zip(*((p.loss, time.perf_counter()) for p in trainer.run()), strict=True)
    figures = {
        "first_loss": first_loss,
        "last_50_loss": float(np.mean(losses[-50:])),
        "step_ms": 1000 * float(np.mean(np.diff(times_s[WARM_UP_STEPS:]))),
    }
    return {name: round(value, 5) for name, value in figures.items()}, gradient.cpu()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", type=Path)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--steps", type=int, default=300)
    parser.add_argument("--set", nargs="*", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    changes = {k: yaml.safe_load(v) for k, v in (each.split("=") for each in arguments.set)}
    settings = Settings().changed(changes | {"training.max_steps": arguments.steps})
    drives = load_demonstrations([arguments.bags], settings)
    (on_cpu, expected), (on_device, found) = (
        measure(drives, settings.changed({"training.device": device}))
        for device in ("cpu", arguments.device)
    )
    error = float((found - expected).norm() / expected.norm())
    report = {"cores": os.cpu_count(), "cpu": on_cpu, "device": on_device, "gradient_error": error}
    print(json.dumps(changes | report))


if __name__ == "__main__":
    main()
