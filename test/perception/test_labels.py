import numpy as np
import pytest

from irl_nav import IrlNavError, load_scheme
from irl_nav.perception.labels import built_in_schemes
from support.scenes import CLASSES

# The ids of road, sidewalk and car, from each data set's own table.
KNOWN = {
    "carla-0.9.9": (7, 8, 10),
    "carla-0.9.10": (7, 8, 10),
    "carla-0.9.14": (1, 2, 14),
    "cityscapes": (0, 1, 13),
    "semantickitti": (40, 48, 10),
    "nuscenes": (24, 26, 17),
}


def test_a_park_is_known_to_a_model_that_was_trained_in_towns():
    table = load_scheme("park").class_table(CLASSES)
    assert [CLASSES[table[label]] for label in (1, 3, 8)] == ["road", "terrain", "pedestrian"]


@pytest.mark.parametrize("name", sorted(set(built_in_schemes()) - {"park"}))
def test_built_in_schemes_map_to_the_models_classes_by_name(name):
    table = load_scheme(name).class_table(CLASSES)
    assert [CLASSES[table[label]] for label in KNOWN[name]] == ["road", "sidewalk", "vehicle"]


def test_fingerprints_are_distinct_and_stay_as_recordings_hold_them():
    assert len({load_scheme(name).fingerprint for name in KNOWN}) == len(KNOWN)
    assert load_scheme("carla-0.9.14").fingerprint == 26762


def test_semantickitti_instances_are_not_classes():
    assert load_scheme("semantickitti").from_ids(
        np.array([5 << 16 | 10, 40], np.uint32)
    ).tolist() == [10, 40]


def test_labels_of_another_scheme_are_refused():
    with pytest.raises(IrlNavError, match=r"label id 40, are not in the scheme 'carla-0\.9\.9'"):
        load_scheme("carla-0.9.9").from_ids(np.full(10, 40))


def test_a_users_scheme_needs_only_yaml(tmp_path):
    file = tmp_path / "farm.yaml"
    file.write_text(
        "labels:\n  3: {name: track, class: road}\n  4: {name: sidewalk}\n"
        "  5: {name: sky, ignore: true}"
    )
    assert load_scheme(file).class_table(CLASSES)[3:6].tolist() == [1, 3, -1]
    with pytest.raises(IrlNavError, match=r"does not fit the model: label 3 \('track'\)"):
        load_scheme(file).class_table(("free", "sidewalk"))


def test_a_misspelt_scheme_names_the_nearest():
    with pytest.raises(IrlNavError, match="Did you mean 'nuscenes'"):
        load_scheme("nuscene")


def test_names_match_in_any_letter_case(tmp_path):
    (file := tmp_path / "s.yaml").write_text(
        "labels: {1: {name: ROAD}, 2: {name: Road Line}, 3: {name: kerb, class: SideWalk}}"
    )
    classes = ("free", "sidewalk", "road_line", "road")
    assert load_scheme(file).class_table(classes)[1:4].tolist() == [3, 2, 1]
    assert load_scheme("CityScapes") is load_scheme("cityscapes")
