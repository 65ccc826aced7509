"""The side of the road comes from the demonstrations."""

import numpy as np
import pytest
import torch

import irl_nav
from irl_nav import Demonstration, Navigator, Observation, Pose, Settings
from irl_nav.learning.augmentation import Augmentation
from irl_nav.learning.direction import still_warms_up
from irl_nav.learning.samples import Sampler
from irl_nav.learning.trainer import Trainer
from support.scenes import CLASSES, observation

LANE_M = 1.75
QUICK = {
    "architecture.depth": 2,
    "architecture.width": 8,
    "architecture.motions": ["grid"],
    "planning.motion": "grid",
    "planning.horizon_m": 6,
    "training.batch_size": 4,
    "training.max_steps": 300,
    "training.learning_rate": 0.01,
    "training.workers": 1,
}


def street_drive(y):
    """Along +x, on a street that is its own mirror image about y = 0."""
    ahead, across = np.mgrid[-5:5:0.3, -5.85:6:0.3].reshape(2, -1)
    classes = np.where(np.abs(across) < 3.5, CLASSES.index("road"), CLASSES.index("sidewalk"))
    return [
        Observation(
            Pose(x, y),
            np.array([x, y, 2.4]),
            np.column_stack([x + ahead, across, 0 * ahead]),
            classes.astype(np.int8),
        )
        for x in np.arange(0, 30, 0.5)
    ]


@pytest.mark.parametrize("mirror", [False, True])
def test_the_other_lane_costs_more_even_for_a_vehicle_that_is_in_it(mirror):
    """Without the direction term's warm-up, both lanes end within a tenth of each other."""
    settings = Settings().changed(QUICK | {"training.mirror": mirror})
    model = irl_nav.train([Demonstration.from_observations(street_drive(-LANE_M), 0.5)], settings)
    own = LANE_M if mirror else -LANE_M
    navigator = Navigator(model, settings.changed({"safety.enabled": False}))
    with torch.no_grad():
        for seen in street_drive(-own)[:21]:
            navigator.observe(seen)
    costs = navigator.costs
    forward = {y: costs.values[(*costs.cell_of(11, y), 0)] for y in (own, -own)}
    assert forward[-own] > 2 * forward[own]


@pytest.mark.parametrize(
    "trained, step, warms_up",
    [(True, 249, True), (True, 250, False), (False, 250, True), (False, 750, False)],
)
def test_the_warm_up_goes_on_until_directions_are_learned_but_not_for_ever(
    demonstrations, model, trained, step, warms_up
):
    trainer = Trainer(demonstrations, Settings())
    network = model if trained else trainer.model
    assert still_warms_up(network, trainer.batches, step, Settings().training) == warms_up


def test_a_first_gradient_has_no_warm_up_if_the_settings_ask_for_none(demonstrations):
    def loss(steps):
        settings = Settings().changed(QUICK | {"training.direction_warm_up_steps": steps})
        return Trainer(demonstrations, settings).gradient()[0]

    assert loss(0) < loss(1) == loss(250)


def test_an_oncoming_map_holds_only_later_scans():
    looks = [observation([(x + 0.3, 2.3, 0)], pose=Pose(x, 0.1)) for x in range(20)]
    sampler = Sampler(Settings().architecture, 0, Settings())
    demonstration = Demonstration.from_observations(looks, 0.5)
    for augmentation, seen in (
        (Augmentation(), range(6)),
        (Augmentation(oncoming=10), range(15, 20)),
    ):
        evidence = sampler.sample(demonstration, 5, augmentation).evidence
        assert [x for x in range(20) if evidence.values[evidence.cell_of(x + 0.3, 2.3)].any()] == [
            *seen
        ]


def test_a_start_that_is_astray_merges_back_unless_it_is_on_other_ground():
    sampler = Sampler(Settings().architecture, 19, Settings())
    demonstration = Demonstration.from_observations(street_drive(-LANE_M), 0.5)
    sample = sampler.sample(demonstration, 10, Augmentation(start_offset_widths=1.9))
    (problem,) = sample.problems
    cells = sampler.search("vehicle").curve(problem.expert)[0] + 19
    x, y = sample.evidence.to_world(cells).T
    assert sample.start_is_offset and y[0] == pytest.approx(LANE_M, abs=0.3)
    assert y[x > 16] == pytest.approx(-LANE_M, abs=0.3)
    assert not sampler.sample(
        demonstration, 10, Augmentation(start_offset_widths=-1.9)
    ).start_is_offset


def test_closed_classes_stand_for_each_other_and_open_ones_and_vehicles_stay():
    names = "road", "sidewalk", "terrain", "vehicle"
    points = [(10.3, y + 0.3, 0) for y in range(len(names))]
    looks = [observation(points, pose=Pose(x, 0.1)) for x in range(20)]
    for look in looks:
        look.classes[:] = [CLASSES.index(name) for name in names]
    sampler = Sampler(Settings().architecture, 0, Settings())
    sampler.open_classes = "free", "road"
    demonstration, seen = Demonstration.from_observations(looks, 0.5), set()
    for seed in range(20):
        map_ = sampler.sample(demonstration, 5, Augmentation(swaps_closed=True, seed=seed)).evidence
        hits = (map_.values[map_.cell_of(x, y)][: len(CLASSES)] for x, y, _ in points)
        seen.add(tuple(CLASSES[each.argmax()] for each in hits))
    assert seen == {("road", near, far, "vehicle") for near in names[1:3] for far in names[1:3]}
