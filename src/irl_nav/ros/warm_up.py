"""Made-up input that a node runs before it goes active, so that no kernel compiles mid-drive."""

import numpy as np

from irl_nav.geometry.pose import Pose
from irl_nav.mapping.observation import place
from irl_nav.mapping.semantic_map import MapWindow
from irl_nav.model.card import ModelCard
from irl_nav.perception.labels import Label, LabelScheme
from irl_nav.perception.scan import LabelledScan
from irl_nav.settings import Settings


def example_window(card: ModelCard, settings: Settings) -> MapWindow:
    scratch = card.new_map(settings)
    points = np.array([[1.0, 0, 0], [0, 1.0, 0]]) * 0.9 * card.spec.max_range_m
    scheme = LabelScheme("example", {1: Label(name=card.spec.classes[1])})
    scan = LabelledScan(points.astype(np.float32), np.ones(2, np.uint16), scheme)
    scratch.integrate(place(scan, np.eye(4), np.eye(4), settings.vehicle, card.spec))
    return scratch.window(card.map_box(Pose(0, 0), settings))
