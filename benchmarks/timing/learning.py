"""A training sample beside a dense one, and a control beside DeepMaxEnt's."""

import numpy as np

from irl_nav import (
    Demonstration,
    Navigator,
    load_model,
    load_settings,
)
from irl_nav.baselines.deep_maxent import DeepMaxEnt
from irl_nav.evaluation.drive import as_paper_agent
from irl_nav.evaluation.minigrid import roll_out
from irl_nav.files import ASSETS_DIR
from irl_nav.learning.batches import Batches
from irl_nav.learning.gradients import dense_gradient, sparse_gradient
from irl_nav.learning.samples import Sampler
from irl_nav.routing.horizon import goal_terminals
from irl_nav.search.astar import Search, State
from irl_nav.search.motion import grid_motion
from irl_nav.sim.minigrid import random_world
from timing.stopwatch import MODEL, SETTINGS, Figures, Stopwatch


def training(demonstrations: list[Demonstration]) -> Figures:
    """Both ways on the same 256 x 256 sample; and the window that training really uses."""
    watch, halo = Stopwatch(), MODEL.encoder.halo
    wide = Sampler(MODEL.spec, halo, SETTINGS.changed({"planning.horizon_m": 62}))
    usual = Sampler(MODEL.spec, halo, SETTINGS)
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
    settings = as_paper_agent(load_settings("minigrid"), model.spec)
    rng = np.random.default_rng(1)
    baseline = DeepMaxEnt(model.spec, "counts", semantics=False)
    search = Search(grid_motion(), size, size)
    counts = np.zeros(
        (size + 2 * baseline.encoder.halo,) * 2 + (3 + len(model.spec.classes),), np.float32
    )
    for world in (random_world(size, rng) for _ in range(12)):
        steps = roll_out(world, Navigator(model, settings), 12)
        terminals = goal_terminals(search, np.array(world.goal), None)
        start = State(*np.clip(world.start, 1, size - 2))
        for _ in range(12):
            with watch("ours"):
                step = next(steps, None)
            if step is None:
                watch["ours"].pop()
                break
            with watch("settled"):
                baseline.log_policy(counts, start, terminals)
        with watch("a_backup_for_each_cell"):
            baseline.log_policy(counts, start, terminals, sweeps=size * size)
    return {
        f"control_vs_deepmaxent_{size}": watch.ratio("a_backup_for_each_cell", "ours"),
        f"control_vs_early_stopping_deepmaxent_{size}": watch.ratio("settled", "ours"),
        f"control_{size}_ms": watch.medians(),
    }
