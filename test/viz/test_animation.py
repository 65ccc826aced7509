import numpy as np

from irl_nav import Navigator, Settings
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.viz.animation import Animation, Scene
from support.scenes import observation


def test_a_vehicle_that_stands_with_no_path_is_drawn(model):
    navigator, seen = Navigator(model), observation([(5, 0, 0)])
    plan = navigator.observe(seen)
    animation = Animation(model.spec.classes, Settings().vehicle, CHANNEL_HEADINGS["vehicle"], 40)
    scene = Scene(seen, navigator.window, navigator.costs, plan.path, None, (), np.empty((0, 2)))
    assert not len(plan.path)
    assert animation.picture(scene).getpixel((454, 172)) == (0, 191, 255)
