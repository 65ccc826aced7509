"""Settings that follow from the vehicle's size, drive type and top speed."""

import pytest

from irl_nav import Settings, load_settings

ROBOT = {"vehicle.length_m": 0.7, "vehicle.width_m": 0.5, "vehicle.wheelbase_m": 0.0}


def values(settings):
    return {key: value for key, _, value in settings.entries()}


@pytest.mark.parametrize("length_m, width_m", [(3.8, 1.6), (5.1, 2.0)])
def test_an_ordinary_car_has_the_plain_defaults(length_m, width_m):
    size = {"vehicle.length_m": length_m, "vehicle.width_m": width_m}
    assert values(Settings().changed(size)) == values(Settings.model_construct()) | size


def test_a_robot_gets_small_cells_and_a_walking_pace_and_a_van_a_wider_turn():
    robot, van = Settings().changed(ROBOT), Settings().changed({"vehicle.length_m": 7})
    assert robot.architecture.resolution_m == 0.25 and robot.following.max_speed_mps == 2
    assert robot.safety.margin_m < 0.25 and robot.vehicle.min_turn_radius_m == 0.7
    assert van.vehicle.wheelbase_m > 3.5 and van.planning.horizon_m > 25


@pytest.mark.parametrize("order", [1, -1])
def test_what_is_set_holds_even_at_the_cars_value_and_the_rest_follows_a_later_size(order):
    first, second = [{"planning.horizon_m": 22.0}, ROBOT][::order]
    settings = Settings().changed(first).changed(second)
    assert settings.departures() == ROBOT | {"planning.horizon_m": 22.0}
    assert settings.changed({"vehicle.width_m": 1.85}).safety == Settings().safety


@pytest.mark.parametrize("name", ["sidewalk", "differential", "car"])
def test_the_departures_give_the_same_settings_back(name):
    settings = load_settings(name)
    assert values(Settings().changed(settings.departures())) == values(settings)
