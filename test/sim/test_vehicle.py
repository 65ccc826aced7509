import numpy as np
import pytest

from irl_nav import Follower, Pose, Settings
from irl_nav.sim import model3
from irl_nav.sim.odometry import DriftingOdometry
from irl_nav.sim.vehicle import SimulatedVehicle


def car(speed=0.0, **options):
    vehicle = SimulatedVehicle(Settings().vehicle, Pose(0, 0), **options)
    vehicle.speed = speed
    return vehicle


def pedal_table(path):
    table = np.genfromtxt(path, delimiter=",")
    speeds, pedals = np.meshgrid(table[0, 2:], table[1:, 0])
    return pedals.ravel(), speeds.ravel(), table[1:, 2:].ravel()


def test_the_pedals_and_the_steering_fit_carlas_tables(data):
    throttle, speeds, measured = pedal_table(data / "carla_model3/accel_map.csv")
    assert np.std(np.vectorize(model3.engine_mps2)(throttle, speeds) - measured) < 0.25
    brake, speeds, measured = pedal_table(data / "carla_model3/brake_map.csv")
    ours = np.vectorize(model3.engine_mps2)(0, speeds) - model3.FULL_BRAKE_MPS2 * brake
    assert np.sqrt(np.mean((ours - measured) ** 2)) < 0.45
    angles, steers = np.loadtxt(data / "carla_model3/steer_map.csv", delimiter=",")
    assert [model3.wheel_angle_rad(steer, 0) for steer in steers] == pytest.approx(angles, abs=1e-3)


def test_it_coasts_and_steers_as_the_model_3_does():
    assert model3.engine_mps2(0, 5.6) == pytest.approx(-2, abs=0.05)
    assert model3.engine_mps2(0.41, 5.6) == pytest.approx(0, abs=0.25)
    assert model3.wheel_angle_rad(-1, 20 / 3.6) == pytest.approx(1.05 * 0.9, abs=0.01)


def test_a_late_command_acts_one_tick_later():
    late, prompt = car(late_commands=True), car()
    for vehicle in (late, prompt):
        vehicle.set_pedals(1, 0, 0)
        vehicle.advance(0.1)
    assert late.speed == 0 < prompt.speed
    late.advance(0.1)
    assert late.speed > 0


def test_the_nose_dives_under_braking_and_the_body_leans_out_of_a_bend():
    vehicle = car(10.0)
    vehicle.set_pedals(0, 0.6, -0.1)
    vehicle.advance(0.6)
    roll, pitch = np.degrees(vehicle.lean)
    assert 1.5 < pitch < 4 and roll > 1  # about x and y: the nose is down, the left side up


def test_it_rolls_back_on_a_hill_unless_braked_and_reverses_in_reverse_gear():
    for pedals, slope, sign in (
        ((0, 0, 0), 0.2, -1),
        ((0, 1, 0), 0.2, 0),
        ((0.5, 0, 0, True), 0, -1),
    ):
        vehicle = car()
        vehicle.advance(1)
        vehicle.slope_rad = slope
        vehicle.set_pedals(*pedals)
        vehicle.advance(2)
        assert np.sign(vehicle.pose.x) == sign


@pytest.mark.parametrize("slope", [-0.2, 0, 0.2])
@pytest.mark.parametrize("speed", [3.0, 6.0, 11.0])
def test_the_follower_holds_its_speed_and_stops_in_place_on_any_grade(slope, speed):
    follower = Follower(Settings().changed({"following.max_speed_mps": speed}))
    follower.follow(np.array([(0, 0, 0), (200, 0, 0)], float))
    vehicle, log = car(late_commands=True), []
    vehicle.slope_rad = slope
    for tick in range(round(2000 / speed) + 150):
        vehicle.obey(follower.command(vehicle.pose, vehicle.speed, tick / 10))
        vehicle.advance(0.1)
        log.append((vehicle.pose.x, vehicle.speed))
    x, speeds = np.array(log).T
    assert speeds[(x > 100) & (x < 140)] == pytest.approx(speed, rel=0.03)
    assert (x > 199.5).argmax() - (x > 198).argmax() < 20  # no crawl before the end
    assert x.min() > -0.3 and x[-1] == pytest.approx(200, abs=0.5) and speeds[-1] == 0


def test_odometry_drifts_by_its_share_and_is_corrected_in_jumps():
    odometry = DriftingOdometry(0.02, Pose(0, 0), np.random.default_rng(0))
    errors = [np.hypot(*np.subtract(odometry.report(Pose(x, 0)), (x, 0, 0))[:2]) for x in range(33)]
    assert errors[30] == pytest.approx(0.6) and errors[31] == 0


def test_the_follower_eases_in_and_settles_on_the_path_at_speed():
    follower = Follower(
        Settings().changed({"following.max_speed_mps": 14, "following.max_jerk_mps3": 2})
    )
    follower.follow(np.array([(0, 0, 0), (400, 0, 0)], float))
    vehicle, log = car(late_commands=True), []
    for tick in range(220):
        if tick == 130:
            vehicle.pose = vehicle.pose.moved(0, 0.5)
        vehicle.obey(follower.command(vehicle.pose, vehicle.speed, tick / 10))
        vehicle.advance(0.1)
        log.append((vehicle.pose.y, vehicle.speed))
    y, speeds = np.array(log).T
    assert np.abs(np.diff(speeds[:40], 2)).max() / 0.1**2 < 3
    assert y.min() > -0.15 and np.abs(y[180:]).max() < 0.05
