import os
import subprocess
import sys

import numpy as np
import pytest
import torch

import irl_nav
from irl_nav import (
    Demonstration,
    Goal,
    IrlNavError,
    Navigator,
    Pose,
    Settings,
    load_demonstrations,
    load_settings,
)
from irl_nav.bootstrap import estimate
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.replay import Replay
from irl_nav.learning.augmentation import Augmentation
from irl_nav.learning.batches import Batches
from irl_nav.learning.episodes import cut_episodes
from irl_nav.learning.gradients import dense_gradient, sparse_gradient, window_scores
from irl_nav.learning.minigrid import expert_demonstration
from irl_nav.learning.samples import Sampler
from irl_nav.learning.trainer import Trainer
from irl_nav.model.file import shipped_scorer
from irl_nav.search.motion import GRID_MOVES
from irl_nav.sim.minigrid import random_world
from support.scenes import observation

SMALL = {
    "architecture.depth": 1,
    "architecture.width": 8,
    "planning.horizon_m": 12,
    "training.batch_size": 4,
}


def drive(xs):
    return [observation([(x + 3, 0, 0)], pose=Pose(x, 0)) for x in xs]


def spans(xs, length_m=150):
    return [tuple(d.path[[0, -1], 0] + d.origin[0]) for d in cut_episodes(drive(xs), 0.5, length_m)]


def test_drives_are_cut_by_length_at_jumps_and_around_reversing():
    assert spans(range(100), length_m=40) == [(0, 41), (42, 83), (84, 99)]
    assert spans([*range(20), *range(500, 520)]) == [(0, 19), (500, 519)]
    assert spans([*range(20), *range(18, 8, -1), *range(10, 30)]) == [(0, 19), (9, 29)]
    assert spans([0.0] * 50) == []


def test_standing_still_adds_no_samples():
    (episode,) = cut_episodes(drive([*range(10), *[9.01] * 100, *range(10, 20)]), 0.5, 150)
    assert episode.path[:, 0].tolist() == list(range(20))


def test_matched_controls_retrace_the_demonstration(demonstrations, model):
    sampler, demonstration = Sampler(model.spec, 19, Settings()), demonstrations[0]
    for step in range(0, len(demonstration.steps) - 8, 6):
        sample = sampler.sample(demonstration, step, Augmentation(rotation_rad=step))
        assert [problem.motion for problem in sample.problems] == ["grid", "vehicle"]
        for problem in sample.problems:
            cells = sampler.search(problem.motion).curve(problem.expert)[0].astype(int)
            assert sample.off_path_cells[cells[:, 1], cells[:, 0]].mean() < 0.8


def test_a_path_made_on_the_grid_is_matched_exactly():
    settings, rng = load_settings("minigrid"), np.random.default_rng(0)
    sampler = Sampler(settings.architecture, 0, settings)
    for world in (random_world(16, rng) for _ in range(60)):
        demonstration = expert_demonstration(world, settings.minigrid)
        for step, move in enumerate(np.diff(world.expert_path(settings.minigrid), axis=0).tolist()):
            (problem,) = sampler.sample(demonstration, step).problems
            assert GRID_MOVES[problem.expert.controls[0]] == tuple(move)


def test_a_mirrored_sample_is_the_mirror_image():
    looks = [observation([(x + 0.3, 2.3, 0)], "sidewalk", Pose(x, 0.1)) for x in range(20)]
    sampler = Sampler(Settings().architecture, 0, Settings())
    evidence = sampler.sample(
        Demonstration.from_observations(looks, 0.5), 5, Augmentation(mirror=True)
    ).evidence
    assert evidence.values[evidence.cell_of(5.3, -2.3)].sum() == 1
    assert evidence.values[evidence.cell_of(5.3, 2.3)].sum() == 0


def test_the_navigator_and_the_trainer_compute_the_same_cost(bags, model):
    settings, step = Settings().changed({"safety.enabled": False}), 60
    demonstrations = load_demonstrations([bags / "drive_0"], settings)
    navigator = Navigator(model, settings)
    navigator.set_goals([Goal(0, 0)])
    observations = list(Replay(Bag(bags / "drive_0"), settings).observations(model.spec))
    for seen in observations[: demonstrations[0].steps[step] + 1]:
        navigator.observe(seen)
    sample = Sampler(model.spec, model.encoder.halo, settings).sample(demonstrations[0], step)
    trained_on = model.costs(window_scores(model, sample), "vehicle").detach()
    np.testing.assert_allclose(navigator.costs.values, trained_on, rtol=1e-4)


@pytest.mark.parametrize("observation_model", ["endpoint", "network"])
def test_the_sparse_gradient_equals_the_dense_one(demonstrations, observation_model):
    trainer = Trainer(
        demonstrations, Settings().changed({"architecture.observation": observation_model})
    )
    for slot in range(3):
        sample = trainer.batches.draw(0, slot)
        loss, sparse = sparse_gradient(trainer.model, sample, trainer.sampler)
        same_loss, dense = dense_gradient(trainer.model, [sample], trainer.sampler)
        assert loss == pytest.approx(same_loss, rel=1e-4)
        assert dense.norm() > 0.1 and (sparse - dense).norm() < 1e-3 * dense.norm()


def test_the_temperature_is_fitted_without_moving_the_costs(demonstrations):
    fitted, fixed = (
        irl_nav.train(
            demonstrations,
            Settings().changed(
                SMALL | {"training.max_steps": 1, "architecture.fit_temperature": on}
            ),
        )
        for on in (True, False)
    )
    assert fitted.temperature("grid") != fixed.temperature("grid") == 1
    torch.testing.assert_close(fitted.encoder.state_dict(), fixed.encoder.state_dict())


def test_a_painted_line_shows_in_the_map_from_the_first_step(demonstrations):
    model = irl_nav.train(demonstrations, Settings().changed(SMALL | {"training.max_steps": 1}))
    road, line = model.without_torch().increments[1:3]
    assert model.spec.classes[(2 * road + line).argmax()] == "road_line"


def test_the_wide_view_survives_a_high_learning_rate(demonstrations):
    changes = {"training.max_steps": 60, "training.batch_size": 1, "training.learning_rate": 0.02}
    trainer = Trainer(demonstrations, Settings().changed(changes | {"planning.horizon_m": 12}))
    list(trainer.run())
    inputs = []
    trainer.model.encoder.from_coarse.register_forward_pre_hook(lambda _, x: inputs.extend(x))
    window_scores(trainer.model, trainer.batches.draw(0, 0, augment=False))
    assert (inputs[0].amax(dim=(0, 2, 3)) > 1e-3).float().mean() > 0.5


def test_resuming_and_threads_change_nothing(demonstrations, tmp_path):
    settings = Settings().changed(SMALL | {"training.max_steps": 6, "training.checkpoint_every": 2})
    whole = irl_nav.train(demonstrations, settings.changed({"training.workers": 2}))
    settings = settings.changed({"training.workers": 1})
    for progress in Trainer(demonstrations, settings).run(tmp_path / "m.safetensors"):
        if progress.step == 3:
            break
    resumed = Trainer(demonstrations, settings, resume=tmp_path / "m.safetensors")
    assert [progress.step for progress in resumed.run()] == [3, 4, 5, 6]
    torch.testing.assert_close(resumed.model.state_dict(), whole.state_dict())
    assert resumed.model.scorer == whole.scorer != shipped_scorer()
    assert whole.driven == ("road", "road_line")
    with pytest.raises(IrlNavError, match=r"architecture\.width = 8"):
        Trainer(demonstrations, Settings(), resume=tmp_path / "m.safetensors")


def test_two_ranks_take_the_step_that_one_does(bags, demonstrations, tmp_path):
    """After one step, Adam's first moment is a tenth of the gradient."""
    options = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]
    torchrun = [
        sys.executable,
        "-m",
        "torch.distributed.run",
        "--nproc-per-node=2",
        "--master-addr=127.0.0.1",
    ]
    command = [
        *torchrun,
        f"--master-port={20000 + os.getpid() % 10000}",
        "-m",
        "irl_nav",
        "train",
        bags,
        "--max-steps",
        "1",
    ]
    subprocess.run(
        [*command, "--out", tmp_path / "m.safetensors", *options],
        check=True,
        env=os.environ | {"GLOO_SOCKET_IFNAME": "lo"},
    )
    settings = Settings().changed(SMALL | {"training.max_steps": 1})
    alone = Trainer(demonstrations, settings)
    list(alone.run())
    together = Trainer(demonstrations, settings, resume=tmp_path / "m.safetensors")
    assert together.model.scorer.weights == pytest.approx(alone.model.scorer.weights, abs=0.01)
    assert together.model.scorer.seconds == alone.model.scorer.seconds != shipped_scorer().seconds
    torch.testing.assert_close(
        together.optimiser.state_dict()["state"],
        alone.optimiser.state_dict()["state"],
        rtol=1e-3,
        atol=1e-7,
    )


@pytest.mark.parametrize("preset", [[], ["paper"]], ids=["ours", "paper"])
def test_training_learns_minigrid(preset):
    settings = load_settings("minigrid", *preset).changed(
        {
            "training.max_steps": 100,
            "training.batch_size": 16 if preset else 6,
            "training.learning_rate": 0.003 if preset else 0.01,
            "training.validation_samples": 150,
            "training.checkpoint_every": 20,
        }
    )
    rng = np.random.default_rng(0)
    episodes = [expert_demonstration(random_world(16, rng), settings.minigrid) for _ in range(200)]
    trainer = Trainer(episodes[:150], settings, episodes[150:])
    before, increments = trainer.validate(), trainer.model.without_torch().increments
    # The best checkpoint, since the paper's batch norm makes each one noisy.
    curve = [progress.validation["grid_nll"] for progress in trainer.run() if progress.validation]
    assert min(curve) < 0.95 * before["grid_nll"]
    assert np.abs(trainer.model.without_torch().increments - increments).max() > 0.01


def test_demonstrations_without_motion_are_refused():
    with pytest.raises(IrlNavError, match="no motion"):
        Batches(
            [Demonstration.from_observations(drive([0, 0]), 0.5)],
            Sampler(Settings().architecture, 0, Settings()),
        )


def test_an_interval_is_the_textbook_one_for_a_large_sample():
    assert estimate([0, 100] * 200) == pytest.approx((50, 50 - 4.9, 50 + 4.9), abs=0.5)
    assert estimate([1, 9], [1, 3]).mean == 2.5
