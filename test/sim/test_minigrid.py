import numpy as np
import pytest

from irl_nav.settings import Minigrid
from irl_nav.sim.minigrid import CLASSES, LAVA, LAWN, WALL, World, load_worlds, random_world


def world(start=(1, 1), goal=(3, 3)):
    tiles = np.pad(np.zeros((9, 9), np.uint8), 1, constant_values=WALL)
    return World(tiles, start, goal)


def test_the_expert_breaks_ties_in_order_shuns_lava_and_likes_lawn():
    plain = world()
    assert plain.expert_path(Minigrid()) == [(1, 1), (2, 1), (3, 1), (3, 2), (3, 3)]
    plain.tiles[3, 1] = LAVA
    assert plain.expert_path(Minigrid())[2] == (2, 2)
    plain.tiles[1, 3] = LAWN
    assert plain.expert_path(Minigrid())[2] == (1, 3)
    assert plain.expert_path(Minigrid(lava_cost=0.1))[2] == (3, 1)
    assert plain.move((1, 1), 2) == (1, 1)


def test_a_ray_ends_at_the_first_wall_or_at_its_range():
    scene = world()
    scene.tiles[6, 5], scene.tiles[5, 8], scene.tiles[4, 5] = WALL, LAVA, LAWN
    seen = scene.sense((5, 5), Minigrid(rays=4))
    assert np.floor(seen.points[:, :2]).tolist() == [[6, 5], [5, 8], [2, 5], [5, 2]]
    assert [CLASSES[k] for k in seen.classes] == ["wall", "lava", "empty", "empty"]


@pytest.mark.parametrize("size", [16, 64])
def test_generated_maps_are_like_the_published_generators(data, size):
    rng = np.random.default_rng(0)
    sets = (
        [random_world(size, rng) for _ in range(400)],
        load_worlds(data / "minigrid" / f"val_{size}.npz"),
    )
    ours, theirs = (
        np.mean([np.bincount(w.tiles[1:-1, 1:-1].ravel(), minlength=4) for w in worlds], axis=0)
        for worlds in sets
    )
    assert ours == pytest.approx(theirs, rel=0.08)
