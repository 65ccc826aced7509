import pytest

from irl_nav import Pose, load_settings
from irl_nav.control.hands import Hands, Input
from irl_nav.sim.vehicle import SimulatedVehicle


def driven(config, *legs):
    """The vehicle after each input has been held for its seconds."""
    settings = load_settings(config)
    vehicle, hands = SimulatedVehicle(settings.vehicle, Pose(0, 0)), Hands(settings)
    for asked, seconds in legs:
        for _ in range(round(10 * seconds)):
            vehicle.obey(hands.command(asked, vehicle.speed, 0.1))
            vehicle.advance(0.1)
    return vehicle


def test_the_speed_holds_and_a_key_held_at_speed_does_not_spin_the_car():
    car = driven("car", (Input(faster=1), 5), (Input(left=1), 5))
    assert car.speed == pytest.approx(10, abs=0.5) and 2.5 < car.speed * car.yaw_rate < 4.5


def test_it_stops_before_it_reverses_and_then_stays():
    assert driven("car", (Input(faster=1), 3), (Input(faster=1, reverse=True), 1)).speed > 0
    assert driven("car", (Input(faster=1), 3), (Input(faster=1, reverse=True), 4)).speed < -1
    assert driven("car", (Input(faster=1), 3), (Input(slower=1), 3), (Input(), 3)).speed == 0


def test_a_robot_turns_on_the_spot():
    robot = driven("differential", (Input(left=-1), 1.5))
    assert robot.pose[:2] == (0, 0) and robot.pose.yaw < -0.5
