import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from irl_nav import Follower, IrlNavError, Pose, Settings, load_settings
from irl_nav.control.pid import Pid
from irl_nav.geometry import paths
from irl_nav.sim.vehicle import SimulatedVehicle

ARC = np.linspace(0, math.pi / 2, 30)
BEND = paths.resample(
    np.vstack([(-40, 0), np.column_stack([8 * np.sin(ARC), 8 - 8 * np.cos(ARC)]), (8, 30)]), 0.5
)
PATH = np.column_stack([BEND, paths.headings(BEND)])


def test_the_integral_does_not_wind_up_against_a_limit():
    pid = Pid((1.0, 1.0, 0.0))
    assert {pid.update(10, 0.1, 0, -1, 1) for _ in range(100)} == {1}
    assert pid.update(-0.5, 0.1, 0, -1, 1) == pytest.approx(-0.55)


@pytest.mark.parametrize("config, twist", [("car", False), ("car", True), ("differential", True)])
def test_it_joins_the_path_slows_for_the_bend_and_stops_at_the_end(config, twist):
    settings = load_settings(config)
    follower, vehicle = Follower(settings), SimulatedVehicle(settings.vehicle, Pose(-40, 1, 0.1))
    follower.follow(PATH)
    log = []
    for tick in range(500):
        command = follower.command(vehicle.pose, vehicle.speed, tick / 10)
        vehicle.set_twist(command.speed_mps, command.yaw_rate_radps) if twist else vehicle.obey(
            command
        )
        vehicle.advance(0.1)
        log.append((*vehicle.pose[:2], vehicle.speed, vehicle.speed * vehicle.yaw_rate))
    x, y, speed, lateral = np.array(log).T
    assert (
        max(
            np.hypot(*(paths.resample(BEND, 0.02) - xy).T).min()
            for xy in zip(x[x > -15], y[x > -15], strict=True)
        )
        < 0.3
    )
    assert speed.max() == pytest.approx(settings.following.max_speed_mps, rel=0.02)
    assert np.abs(lateral).max() < 1.3 * settings.following.max_lateral_mps2
    assert speed[-1] == 0 and math.dist((x[-1], y[-1]), (8, 30)) < 0.4


@pytest.mark.parametrize("limit_mps2", [1.3, 3.0])
def test_it_turns_onto_a_new_path_within_the_sideways_limit(limit_mps2):
    settings = Settings().changed({"following.max_lateral_mps2": limit_mps2})
    follower, vehicle = Follower(settings), SimulatedVehicle(settings.vehicle, Pose(0, 0))
    follower.follow(np.outer(np.arange(200), (0.5, 0, 0)))
    pulls = []
    for tick in range(130):
        if tick == 60:
            turned = vehicle.pose.moved(0, 0, 0.3)
            follower.follow(np.array([turned.moved(m) for m in np.arange(-2, 90, 0.5)]))
        vehicle.obey(follower.command(vehicle.pose, vehicle.speed, tick / 10))
        vehicle.advance(0.1)
        pulls.append(abs(vehicle.speed * vehicle.yaw_rate))
    assert 0.8 * limit_mps2 < max(pulls) < 1.05 * limit_mps2
    assert abs(turned.offset_of(*vehicle.pose[:2])[1]) < 0.15


def test_a_left_bend_is_negative_steer_as_in_carla_and_positive_yaw_rate():
    follower = Follower(Settings())
    follower.follow(PATH[85:])
    command = [follower.command(Pose(*PATH[90]), 2.0, now) for now in (0, 0.1)][-1]
    assert command.steer < 0 < command.yaw_rate_radps


@pytest.mark.parametrize(
    "path, pose, now, reason",
    [
        (PATH, Pose(-40, 0), 0.4, "stale"),
        (PATH, Pose(-40, 0), -50, "stale"),
        (PATH[:0], Pose(-40, 0), 0, "no path"),
        (PATH * np.nan, Pose(-40, 0), 0, "no path"),
        (PATH, Pose(math.nan, 0), 0, "not a number"),
        (PATH, Pose(-40, 9), 0, "too far"),
    ],
)
def test_bad_input_means_a_full_brake(path, pose, now, reason):
    follower = Follower(Settings())
    follower.follow(path, stamp=0.0)
    command = follower.command(pose, 3.0, now)
    assert (command.throttle, command.brake, command.speed_mps) == (0, 1, 0)
    assert reason in command.stop_reason


@given(st.integers(0, 1000), st.sampled_from(["car", "differential"]))
def test_limits_hold_on_any_input(seed, config):
    settings, rng = load_settings(config), np.random.default_rng(seed)
    follower, limits, before = Follower(settings), settings.following, 0.0
    for tick in range(30):
        follower.follow(
            np.cumsum(rng.normal(0, rng.choice([0, 0.01, 2]), (rng.integers(2, 12), 3)), axis=0)
        )
        command = follower.command(Pose(*rng.normal(0, 1, 3)), rng.uniform(-2, 12), tick / 10)
        assert (
            0
            <= command.speed_mps
            <= min(limits.max_speed_mps, before + limits.max_acceleration_mps2 / 10) + 1e-9
        )
        assert 0 <= command.throttle <= 1 and command.throttle * command.brake == 0
        assert 0 <= command.brake <= 1 and abs(command.yaw_rate_radps) <= limits.max_yaw_rate_radps
        steepest = math.atan(settings.vehicle.wheelbase_m / settings.vehicle.min_turn_radius_m)
        assert abs(command.steer) * settings.vehicle.max_steer_rad <= steepest + 1e-9
        before = command.speed_mps


def backward_arc(radius_m=6.0):
    """The body's poses while its rear axle backs along a quarter circle."""
    yaw = -np.linspace(0, math.pi / 2, 40)
    axle = radius_m * np.column_stack([np.sin(yaw), 1 - np.cos(yaw)])
    return np.column_stack([axle + 1.45 * np.column_stack([np.cos(yaw), np.sin(yaw)]), yaw])


def run(follower, vehicle, twist=False, ticks=250):
    log = []
    for tick in range(ticks):
        command = follower.command(vehicle.pose, vehicle.speed, tick / 10)
        log.append((*vehicle.pose, vehicle.speed, command.reverse))
        if twist:
            vehicle.set_twist(command.speed_mps, command.yaw_rate_radps)
        else:
            vehicle.obey(command)
        vehicle.advance(0.1)
    return np.array(log), command


@pytest.mark.parametrize("twist", [False, True])
def test_it_drives_forward_stops_and_then_backs_along_an_arc(twist):
    arc, straight = backward_arc(), np.linspace((-6, 0, 0), (1.2, 0, 0), 20)
    follower = Follower(Settings())
    follower.follow(np.vstack([straight, arc]), speeds=np.r_[np.full(21, 2.0), np.full(39, -1.0)])
    log, _ = run(follower, SimulatedVehicle(Settings().vehicle, Pose(-6, 0), True), twist)
    assert log[-1, :3] == pytest.approx(arc[-1], abs=0.35) and -1.25 < log[:, 3].min() < -0.8
    assert abs(log[log[:, 4].argmax(), 3]) < 0.1


@pytest.mark.parametrize("config", ["car", "differential"])
def test_without_speeds_a_reverse_path_is_never_driven(config):
    settings, arc = load_settings(config), backward_arc()
    follower = Follower(settings)
    follower.follow(arc)
    log, command = run(follower, SimulatedVehicle(settings.vehicle, Pose(*arc[0])), ticks=20)
    assert not np.ptp(log, axis=0).any() and "runs backward" in command.stop_reason


def test_speeds_are_obeyed_and_a_zero_is_a_stop():
    follower, path = Follower(Settings()), np.linspace((0, 0, 0), (40, 0, 0), 81)
    follower.follow(path, speeds=np.where(path[:, 0] < 20, 2.0, 0))
    log, _ = run(follower, SimulatedVehicle(Settings().vehicle, Pose(0, 0)))
    assert log[:, 3].max() == pytest.approx(2, abs=0.25) and 19.4 < log[-1, 0] < 20.4
    with pytest.raises(IrlNavError, match="81 poses, but 3 speeds"):
        follower.follow(path, speeds=np.ones(3))


def test_a_speed_with_no_sign_does_not_run_away_in_reverse():
    follower, vehicle = Follower(Settings()), SimulatedVehicle(Settings().vehicle, Pose(0, 0))
    follower.follow(np.linspace((0, 0, 0), (-30, 0, 0), 61), speeds=np.full(61, -1.0))
    for tick in range(100):
        vehicle.obey(follower.command(vehicle.pose, abs(vehicle.speed), tick / 10))
        vehicle.advance(0.1)
        assert vehicle.speed > -1.2


@pytest.mark.parametrize("tick_s", [0.1, 0.02])
@pytest.mark.parametrize("kept", [1, 0], ids=["frozen", "zero"])
def test_a_twist_that_fails_at_any_moment_never_takes_it_over_its_top_speed(kept, tick_s):
    settings = Settings()
    for from_s in np.arange(0, 5, 0.2):
        follower, vehicle = Follower(settings), SimulatedVehicle(settings.vehicle, Pose(0, 0))
        follower.follow(np.column_stack([np.arange(60.0), np.zeros((60, 2))]))
        twist_mps = 0.0
        for now_s in np.arange(0, 7, tick_s):
            twist_mps = vehicle.speed if now_s < from_s else kept * twist_mps
            vehicle.obey(follower.command(vehicle.pose, twist_mps, now_s))
            vehicle.advance(tick_s)
            assert vehicle.speed < 1.02 * settings.following.max_speed_mps, from_s
        assert vehicle.speed > 5.5


SWERVE_X = np.arange(-60, 120, 0.5)
SWERVE_Y = sum(
    side * 1.5 * (1 + np.tanh((SWERVE_X - x) / 5))
    for side, x in ((1, -30), (-1, 0), (1, 40), (-1, 70))
)
SWERVES = np.column_stack([SWERVE_X, SWERVE_Y, np.arctan(np.gradient(SWERVE_Y, SWERVE_X))])


def swerve(twist, period_s=0.1, noise_rad=0.0, **steering):
    """The follower after a drive round two parked cars, and its errors [ticks, (x, aside)]."""
    settings, rng = Settings(), np.random.default_rng(0)
    follower = Follower(settings)
    vehicle = SimulatedVehicle(settings.vehicle, Pose(-60, 0), late_commands=True, **steering)
    follower.follow(SWERVES)
    errors = []
    for tick in range(round(30 / period_s)):
        pose = vehicle.pose.moved(0, 0, rng.normal(0, noise_rad))
        command = follower.command(pose, vehicle.speed, tick * period_s)
        if twist:
            vehicle.set_twist(command.speed_mps, command.yaw_rate_radps)
        else:
            vehicle.obey(command)
        vehicle.advance(period_s)
        errors.append((pose.x, pose.y - np.interp(pose.x, SWERVE_X, SWERVE_Y)))
    return follower, np.array(errors)


@pytest.mark.parametrize("twist, period_s, noise_rad", [(False, 0.1, 0), (True, 0.04, 0.002)])
@pytest.mark.parametrize("lag_s, delay_s", [(0.5, 0), (1.0, 0), (0.12, 0.5), (0.6, 0.4)])
def test_slow_steering_is_measured_and_made_up_for(twist, period_s, noise_rad, lag_s, delay_s):
    steering = {"steering_lag_s": lag_s, "steering_delay_s": delay_s}
    follower, errors = swerve(twist, period_s, noise_rad, **steering)
    measured = follower.steering_lag
    assert measured.dead_s + measured.lag_s == pytest.approx(lag_s + delay_s + period_s, abs=0.2)
    assert errors[-1, 0] > 85
    assert np.abs(errors[:, 1]).max() < 0.6 and np.abs(errors[errors[:, 0] > 20, 1]).max() < 0.3


@pytest.mark.parametrize("twist, noise_rad", [(False, 0), (True, 0), (False, 0.01)])
def test_quick_steering_is_left_alone(twist, noise_rad):
    follower, _ = swerve(twist, noise_rad=noise_rad)
    assert follower.steering_lag.lead(0.1, 0.0) == 0.1
    assert follower.steering_lag.ahead(Pose(0, 0), 5.0, 30.0)[0] == Pose(0, 0)
