import pytest
from rclpy.validate_topic_name import validate_topic_name

from irl_nav.ros.topics import class_grids


@pytest.mark.parametrize(
    "classes",
    [
        ("2_wheeler", "road"),
        ("道路", "草地"),
        ("dirt road", "dirt-road", "dirt_road"),
        ("class_1", "a  b", "", "x" * 300, "_"),
    ],
)
def test_each_class_gets_a_valid_topic_of_its_own(classes):
    names = class_grids(classes)
    assert len(set(names)) == len(classes) and all(map(validate_topic_name, names))


def test_plain_names_stay():
    assert class_grids(["road_line", "long-grass"]) == [
        "irl_nav/map/road_line",
        "irl_nav/map/long_grass",
    ]
