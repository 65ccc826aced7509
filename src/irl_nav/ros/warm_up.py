"""Made-up input that a node runs before it goes active, so that no kernel compiles mid-drive."""

import numpy as np

from irl_nav.geometry.pose import Pose
from irl_nav.mapping.observation import Observation
from irl_nav.mapping.semantic_map import MapWindow
from irl_nav.model.card import ModelCard
from irl_nav.settings import Settings


def example_window(card: ModelCard, settings: Settings) -> MapWindow:
    scratch = card.new_map(settings)
    points = np.array([[1.0, 0, 0], [0, 1.0, 0]])
    scratch.integrate(Observation(Pose(0, 0), np.zeros(3), points, np.ones(2, np.int8)))
    return scratch.window(card.map_box(Pose(0, 0), settings))
