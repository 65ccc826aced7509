import numpy as np

from irl_nav import Demonstration, Observation, Pose, Settings
from irl_nav.learning.driven import driven_classes

SPEC = Settings().architecture
GROUND = np.mgrid[0:30:0.1, -1:1.01:0.1, 0:1].reshape(3, -1).T + np.array([0.01, 0.01, 0])


def driven(scene):
    """Of a drive of 6 s along y = 0, where `scene(n)` gives scan n's points and class names."""
    observations = []
    for n in range(60):
        points, names = scene(n)
        classes = np.array([SPEC.classes.index(name) for name in names], np.int8)
        observations.append(Observation(Pose(n / 2, 0), np.array([n / 2, 0, 2]), points, classes))
    return driven_classes([Demonstration.from_observations(observations, 0.5)], SPEC)


def test_a_thin_line_that_stays_is_driven_on():
    names = np.where(np.abs(GROUND[:, 0] - 15) < 0.08, "road_line", "road")
    assert driven(lambda n: (GROUND, names)) == ("road", "road_line")


def test_wrong_labels_that_come_and_go_are_not():
    def patched(n):
        start = 7 * (n // 5) % 30
        return GROUND, np.where(np.abs(GROUND[:, 0] - start) < 0.75, "sidewalk", "road")

    assert driven(patched) == ("road",)


def test_nor_is_a_branch_overhead_or_a_car_that_waited_on_the_path():
    above = np.repeat([(10, 0, 2.2), (25, 0, 0.8)], 200, axis=0)
    names = ["road"] * len(GROUND) + ["vegetation"] * 200 + ["vehicle"] * 200
    assert driven(lambda n: (np.vstack([GROUND, above]), names)) == ("road",)


def test_the_shipped_weights_keep_to_the_road(model):
    assert model.driven == ("road", "road_line")
