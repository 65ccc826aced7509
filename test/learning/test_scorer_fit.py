"""The scorer learns from drivers that are written out here, on a straight road."""

import math

import numpy as np
import pytest

from irl_nav import Demonstration, Observation, Pose, Settings
from irl_nav.learning.scorer_fit import fit_scorer
from irl_nav.model.file import shipped_scorer
from irl_nav.tracking.objects import TrackedObject
from irl_nav.trajectory.habits import Habits

SETTINGS = Settings().changed({"following.max_speed_mps": 11})


def drive(cruise_mps, time_gap_s=1.5, standing_m=3.0, leader_mps=None, light_m=None, seconds=40):
    """`leader_mps` is a function of time. A light that nobody can see is red for 25 s."""
    x, speed, leader_x, seen = 0.0, 0.0, 25.0, []
    for time_s in np.arange(0, seconds, 0.1):
        wanted_mps, objects = cruise_mps, ()
        if leader_mps:
            leader_x += leader_mps(time_s) / 10
            gap_m = leader_x - x - 4.6
            wanted_mps = min(wanted_mps, (gap_m - standing_m) / time_gap_s)
            objects = (TrackedObject(1, leader_x, 0, 0, 4.5, 1.8, leader_mps(time_s)),) * int(
                gap_m < 25
            )
        if light_m and time_s < 25:
            wanted_mps = min(wanted_mps, math.sqrt(2 * max(light_m - x, 0)))
        speed = max(speed + np.clip(2 * (wanted_mps - speed), -3, 1.5) / 10, 0)
        x += speed / 10
        ground = np.array([[x + 5, 0, 0]]), np.ones(1, np.int8)
        seen.append(Observation(Pose(x, 0), np.array([x, 0, 2]), *ground, time_s, objects=objects))
    return Demonstration.from_observations(seen, 0.5)


def habits_from(*drives, settings=SETTINGS):
    scorer, summary = fit_scorer(drives, shipped_scorer(), settings)
    return Habits(scorer), summary


@pytest.mark.parametrize("style", [(5.5, 2.4, 5.0), (9.0, 1.1, 2.5)])
def test_it_takes_on_a_drivers_speed_and_gaps(style):
    leaders = [lambda t, v=v: float(np.interp(t, (18, 20, 30, 32), (v, 0, 0, v))) for v in (3, 4.5)]
    habits, _ = habits_from(drive(*style), *(drive(*style, leader) for leader in leaders))
    cruise_mps, time_gap_s, standing_m = style
    assert habits.speed_mps() == pytest.approx(cruise_mps, rel=0.08)
    assert habits.following_gap_m(4) == pytest.approx(standing_m + 4 * time_gap_s, rel=0.1)
    assert habits.standing_gap_m() == pytest.approx(standing_m, abs=0.6)


def test_gaps_that_were_not_shown_stay():
    (habits, summary), before = habits_from(drive(5.0)), Habits(shipped_scorer())
    assert habits.speed_mps() == pytest.approx(5, rel=0.08) and "gap" in summary
    assert habits.following_gap_m(3) == pytest.approx(before.following_gap_m(3), rel=0.2)
    assert habits.standing_gap_m() == pytest.approx(before.standing_gap_m(), rel=0.2)


def test_a_wait_with_no_visible_cause_does_not_teach_it_to_stand():
    habits, _ = habits_from(drive(6.0, light_m=20), drive(6.0, light_m=40))
    assert habits.acceleration_mps2(0.0) > 0.7


def test_it_says_where_a_limit_holds_the_model_back_and_learns_no_knee_at_the_limit():
    habits, summary = habits_from(drive(9.0), settings=Settings())
    assert "You cruised at 9.0 m/s, but following.max_speed_mps holds" in summary
    assert habits_from(drive(6.0), settings=Settings())[0].speed_mps() == math.inf
    assert habits.speed_mps() == pytest.approx(9, rel=0.08)


def test_a_few_seconds_change_no_habit():
    scorer, summary = fit_scorer([drive(3.0, seconds=15)], shipped_scorer(), SETTINGS)
    assert scorer.weights == shipped_scorer().weights and "starting model's" in summary
