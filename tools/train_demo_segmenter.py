"""Trains a small segmenter on the embedded simulator's photos, and exports it to ONNX.

    python tools/train_demo_segmenter.py out/segmenter
    irl-nav demo --config out/segmenter/segmenter.yaml

It exists to try the segmenter's whole path, and knows nothing of real photos. It needs `onnx`.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import torch
from torch import nn

from irl_nav import Settings, load_scheme
from irl_nav.files import DEMO_TOWN, PAPER_RIG
from irl_nav.perception.labels import PALETTE_SCHEME
from irl_nav.perception.rig import load_rig
from irl_nav.perception.segmenter import Segmenter
from irl_nav.sim.conditions import Conditions
from irl_nav.sim.rigs import write_variant
from irl_nav.sim.routes import random_routes
from irl_nav.sim.simulator import Simulator, load_network

CROP = 32
BATCH = 24
HELD_OUT = 8


def take_photos(folder: Path, places: int) -> tuple[np.ndarray, np.ndarray]:
    """Photos [n, rows, columns, rgb] and their true ids, from the starts of random routes."""
    rig = load_rig(write_variant(PAPER_RIG, folder / "photo_rig.json", photos=True))
    taken = []
    for seed, route in enumerate(random_routes(load_network(DEMO_TOWN), places, seed=5)):
        conditions = Conditions(seed=seed, kerbside_cars=3, pedestrians=2)
        simulator = Simulator(DEMO_TOWN, route, rig, Settings().vehicle, conditions)
        taken += [simulator.photo(camera) for camera in range(len(rig.cameras))]
    photos, ids = zip(*taken, strict=True)
    return np.array(photos), np.array(ids)


def train(photos: np.ndarray, ids: np.ndarray, steps: int) -> nn.Module:
    """Crops are centred on each label equally often, so that thin lines and poles are learned."""
    torch.manual_seed(0)
    rng, usual = np.random.default_rng(0), Settings().segmenter
    network = nn.Sequential(
        *(nn.Conv2d(3, 16, 4, stride=2, padding=1), nn.BatchNorm2d(16), nn.ReLU()),
        *(nn.Conv2d(16, 16, 3, padding=1), nn.BatchNorm2d(16), nn.ReLU()),
        nn.Conv2d(16, len(load_scheme(PALETTE_SCHEME).labels), 1),
    )
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.03, total_steps=steps)
    corners = [
        np.argwhere(ids[:, CROP // 2 : -CROP, CROP // 2 : -CROP] == i) for i in np.unique(ids)
    ]
    corners = [found for found in corners if len(found)]
    for _ in range(steps):
        picks = (rng.choice(corners[kind]) for kind in rng.integers(len(corners), size=BATCH))
        crops = [np.s_[n, row : row + CROP, column : column + CROP] for n, row, column in picks]
        pixels = (np.array([photos[crop] for crop in crops]) / 255 - usual.mean) / usual.std
        truth = torch.tensor(np.array([ids[crop][::2, ::2] for crop in crops]), dtype=torch.long)
        scores = network(torch.tensor(pixels, dtype=torch.float32).permute(0, 3, 1, 2))
        optimiser.zero_grad()
        nn.functional.cross_entropy(scores, truth).backward()
        optimiser.step()
        schedule.step()
    return network.eval()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out", type=Path, help="for segmenter.onnx and segmenter.yaml")
    parser.add_argument("--places", type=int, default=12, choices=range(4, 201), metavar="4..200")
    parser.add_argument("--steps", type=int, default=600)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    photos, ids = take_photos(arguments.out, arguments.places)
    network = train(photos[HELD_OUT:], ids[HELD_OUT:], arguments.steps)
    file, example = arguments.out / "segmenter.onnx", torch.zeros(1, 3, *photos.shape[1:3])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the newer exporter needs one more package
        torch.onnx.export(network, (example,), file, dynamo=False)
    file.with_suffix(".yaml").write_text(
        f"segmenter:\n  model: {file.name}\nfusion:\n  labels: {PALETTE_SCHEME}\n"
    )
    changes = {"segmenter.model": str(file), "fusion.labels": PALETTE_SCHEME}
    segmenter = Segmenter(Settings().changed(changes))
    right = np.mean([segmenter.label(photos[n]) == ids[n] for n in range(HELD_OUT)])
    print(f"Wrote {file}. It labels {right:.1%} of the pixels of {HELD_OUT} unseen photos rightly.")


if __name__ == "__main__":
    main()
