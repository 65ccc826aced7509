"""The scorer learns from drivers that are written out here, on a straight road."""

import math
from dataclasses import replace

import numpy as np
import pytest

from irl_nav import Demonstration, Observation, Pose, Settings
from irl_nav.learning.scorer_fit import fit_scorer
from irl_nav.model.file import shipped_scorer
from irl_nav.tracking.objects import TrackedObject
from irl_nav.trajectory.habits import Habits

SETTINGS = Settings().changed({"following.max_speed_mps": 11})


def drive(
    cruise_mps,
    time_gap_s=1.5,
    standing_m=3.0,
    leader_mps=None,
    light_m=None,
    seconds=40,
    startled=(),
):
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
        if any(0 <= time_s - at_s < 0.6 for at_s in startled):
            wanted_mps = 0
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
    for from_afar in (False, True):
        kept_m = before.standing_gap_m(from_afar)
        assert habits.standing_gap_m(from_afar) == pytest.approx(kept_m, rel=0.1)


def test_a_wait_with_no_visible_cause_does_not_teach_it_to_stand():
    habits, _ = habits_from(drive(6.0, light_m=20), drive(6.0, light_m=40))
    assert habits.acceleration_mps2(0.0) > 0.7


def test_a_few_brakes_with_no_visible_cause_do_not_make_it_timid():
    calm, startled = (
        habits_from(*(drive(8.0, seconds=12, startled=at_s) for at_s in (startled, (), (), ())))[0]
        for startled in ((), (2, 5))
    )
    assert startled.acceleration_mps2(3.0) == pytest.approx(calm.acceleration_mps2(3.0), abs=0.1)


def test_it_says_where_a_limit_holds_the_model_back_and_learns_no_knee_at_the_limit():
    habits, summary = habits_from(drive(9.0), settings=Settings())
    assert "You cruised at 9.0 m/s, but following.max_speed_mps holds" in summary
    assert habits_from(drive(6.0), settings=Settings())[0].speed_mps() == math.inf
    assert habits.speed_mps() == pytest.approx(9, rel=0.08)


def test_a_takeover_teaches_the_persons_speed_and_not_the_stacks():
    whole = path_through(
        lambda x: np.interp(x, (300, 320), (9, 4)), lambda _: 0, lambda _: 1, (), 500
    )
    takeover = replace(whole, steps=whole.steps[whole.path[:, 0] > 310])
    assert habits_from(takeover)[0].speed_mps() == pytest.approx(4, rel=0.12)


def test_a_few_seconds_change_no_habit():
    scorer, summary = fit_scorer([drive(3.0, seconds=15)], shipped_scorer(), SETTINGS)
    assert scorer.weights == shipped_scorer().weights and "starting model's" in summary


def path_through(speed_at, left_at, classes_at, people=(), length_m=200):
    """A drive along x, by functions of x."""
    x, seen = 0.0, []
    while x < length_m:
        x += speed_at(x) / 10
        pose = Pose(x, left_at(x), math.atan(left_at(x + 0.5) - left_at(x - 0.5)))
        ahead = np.array([[x + 5, left_at(x + 5), 0]]), np.array([classes_at(x + 5)], np.int8)
        near = tuple(each for each in people if -8 < each.x - x < 25)
        seen.append(Observation(pose, np.array([x, 0, 2]), *ahead, len(seen) / 10, objects=near))
    return Demonstration.from_observations(seen, 0.5)


@pytest.mark.parametrize("slow, fast", [("terrain", "road"), ("road", "terrain")])
def test_it_learns_a_speed_for_each_class_of_ground(slow, fast):
    def speed_at(x):
        return math.sqrt(np.interp(x % 130, (47, 60, 100, 113), (36, 9, 9, 36)))

    def class_at(x):
        return SETTINGS.architecture.classes.index(slow if 60 <= x % 130 < 100 else fast)

    habits, _ = habits_from(path_through(speed_at, lambda _: 0.0, class_at, length_m=390))
    assert habits.speed_mps(on=slow) == pytest.approx(3, rel=0.15)
    assert habits.speed_mps(on=fast) == pytest.approx(6, rel=0.1)


@pytest.mark.parametrize("swerve_m", [0.0, 0.9])
def test_it_learns_whether_to_move_over_for_people(swerve_m):
    people = [TrackedObject(x, x, -1.8, 0, 0.5, 0.5, is_person=True) for x in range(40, 300, 60)]

    def left_at(x):
        apart_m = min(abs(x - each.x) for each in people)
        return swerve_m * math.cos(np.interp(apart_m, (4, 14), (0, math.pi / 2))) ** 2

    habits, _ = habits_from(path_through(lambda _: 4.0, left_at, lambda _: 1, people, 320))
    assert (habits.berth_m() > 1) == (swerve_m > 0)
