"""The tracker on the simulator's scans, against the actors' true places and speeds."""

from dataclasses import replace

import numpy as np
import pytest

from irl_nav import IrlNavError, Navigator, Observation, Pose, Settings, Signal
from irl_nav.evaluation.drive import perceive
from irl_nav.files import DEMO_TOWN
from irl_nav.geometry.ego import EgoState
from irl_nav.io.messages.objects import read_objects, write_objects
from irl_nav.io.messages.typestore import make
from irl_nav.safety.hazards import Hazard
from irl_nav.sim.actors import CAR_M, Actor
from irl_nav.sim.mesh import Material
from irl_nav.sim.route_files import Route
from irl_nav.sim.simulator import Simulator
from irl_nav.stages.sensing import Sensing
from irl_nav.tracking.objects import TrackedObject
from irl_nav.tracking.tracker import Tracker
from support.scenes import CLASSES, header

LANE, OTHER_LANE = -1.875, 1.875
STRAIGHT = Route(start=(14, LANE, 0), goal=(80, LANE, 0), expert=[(14, LANE), (80, LANE)])


@pytest.fixture
def scans(model, rig):
    def each(ego, movers, seconds, period_s=0.1):
        """`ego` and each of `movers`' values give a pose for a time."""
        simulator = Simulator(DEMO_TOWN, STRAIGHT, rig, Settings().vehicle)
        simulator.actors += movers
        for time_s in np.arange(0, seconds, period_s):
            for actor, pose_at in movers.items():
                actor.pose = pose_at(time_s)
            simulator.teleport(ego(time_s))
            yield replace(perceive(simulator, Settings(), model.spec)[1], stamp_s=time_s)

    return each


def car():
    return Actor(Material.CAR, Pose(0, 0), *CAR_M)


def track(model, observations):
    sensing = Sensing(model.spec, model.driven, Settings())
    return [sensing.update(observation).traffic for observation in observations]


def cruising(time_s):
    return Pose(14 + 5 * time_s, LANE)


@pytest.mark.parametrize("period_s", [0.1, 0.5])
@pytest.mark.parametrize(
    "pose_at, velocity",
    [
        (lambda t: Pose(24 + 4 * t, LANE), (4, 0)),
        (lambda t: Pose(48 - 7 * t, OTHER_LANE, np.pi), (-7, 0)),
    ],
    ids=["ahead", "oncoming"],
)
def test_a_moving_car_gets_its_velocity_and_stays_out_of_the_map(
    model, scans, pose_at, velocity, period_s
):
    results = track(model, scans(cruising, {car(): pose_at}, 3.05, period_s))
    tracked = max(results[-1].objects, key=lambda each: each.speed_mps)
    assert (tracked.vx_mps, tracked.vy_mps) == pytest.approx(velocity, abs=1.0)
    near_end = tracked.x - tracked.length_m / 2, tracked.y
    assert near_end == pytest.approx((pose_at(3.0).x - CAR_M[0] / 2, pose_at(3.0).y), abs=0.8)
    assert not (results[-1].static.classes == CLASSES.index("vehicle")).any()


@pytest.mark.parametrize("jump_m", [0.0, 1.8])
def test_a_parked_car_never_moves_even_when_the_pose_jumps(model, scans, jump_m):
    def jumped(seen):
        shift = np.array([0, jump_m * (seen.stamp_s > 2), 0])
        return replace(
            seen,
            pose=Pose(*(shift + seen.pose)),
            points=seen.points + shift,
            sensor=seen.sensor + shift,
        )

    results = track(model, map(jumped, scans(cruising, {car(): lambda _: Pose(32, OTHER_LANE)}, 5)))
    assert not any(result.moving.any() for result in results)
    assert not any(tracked.length_m > 1 for result in results[12:] for tracked in result.objects)
    assert (results[30].static.classes == CLASSES.index("vehicle")).sum() > 20


def test_a_row_of_cars_across_the_street_is_parked_well_before_the_vehicle_is_there(model, scans):
    row = {car(): (lambda _, y=y: Pose(38, y)) for y in (-3, -1, 1, 3)}
    results = track(model, scans(cruising, row, 3))
    assert not any(result.objects for result in results[22:])


def test_a_car_with_no_label_is_tracked_and_leaves_no_trail(model, scans):
    navigator, vehicle = Navigator(model), CLASSES.index("vehicle")
    for seen in scans(cruising, {car(): lambda t: Pose(23 + 5 * t, LANE)}, 2.5):
        navigator.observe(
            replace(seen, classes=np.where(seen.classes == vehicle, -1, seen.classes))
        )
    nearest = min(navigator.objects, key=lambda tracked: tracked.x)
    assert nearest.vx_mps == pytest.approx(5, abs=0.7)
    row, _ = navigator.window.log_odds.cell_of(30, LANE)
    assert not (navigator.window.hazards[row - 3 : row + 3] >= Hazard.OBSTACLE).any()


def test_a_car_that_pulls_away_takes_its_marks_and_labels_with_it(model, scans):
    navigator, marked = Navigator(model), []
    mover = {car(): lambda t: Pose(23 + max(t - 1.5, 0) ** 2, LANE)}
    for seen in scans(lambda _: Pose(14, LANE), mover, 4):
        navigator.observe(seen)
        marked.append((navigator.window.likeliest() == CLASSES.index("vehicle")).sum())
    assert marked[14] > 4 and marked[-1] == 0


def test_a_car_that_creeps_into_view_and_turns_across_is_yielded_to_in_time(model, scans):
    def turning(time_s):
        along_m = time_s + 0.75 * max(time_s - 1.0, 0) ** 2
        return Pose(35, 3.2, -2.5).moved(along_m)

    results = track(model, scans(lambda t: Pose(14 + 5.8 * t, LANE), {car(): turning}, 2.4))
    moving = [any(tracked.speed_mps > 1 for tracked in result.objects) for result in results]
    assert all(moving[19:])


def test_a_car_that_halts_is_waited_for_and_then_counts_as_parked(model, scans):
    sensing = Sensing(model.spec, model.driven, Settings().changed({"tracking.patience_s": 3}))
    mover = {car(): lambda t: Pose(20 + 3 * min(t, 1.5), LANE)}
    counts = [
        len(sensing.update(seen).traffic.objects)
        for seen in scans(lambda _: Pose(14, LANE), mover, 7)
    ]
    assert set(counts[:44]) == {1} and counts[-1] == 0


def test_a_person_keeps_their_track_while_a_van_hides_them(model, scans):
    person, van = (
        Actor(Material.PEDESTRIAN, Pose(0, 0), 0.4, 0.5),
        Actor(Material.BUILDING, Pose(0, 0), 0.3, 0.5),
    )
    movers = {person: lambda t: Pose(24, -5 + 1.4 * t, np.pi / 2), van: lambda _: Pose(20, LANE)}
    results = track(model, scans(lambda _: Pose(14, LANE), movers, 4))
    assert {tracked.id for result in results[12:] for tracked in result.objects} == {
        results[12].objects[0].id
    }
    assert all(len(result.objects) == 1 for result in results[12:])
    assert results[-1].objects[0].is_person and results[-1].objects[0].vy_mps == pytest.approx(
        1.4, abs=0.4
    )


@pytest.mark.parametrize("count", [0, 2])
def test_objects_pass_through_a_message_unchanged(count):
    things = [TrackedObject(7, 5e5, -3.25, 0.5, 4.5, 1.8, 3.0, -1.0, True)] * count
    assert read_objects(write_objects(make, header(), things)) == things
    with pytest.raises(IrlNavError, match="not finite"):
        read_objects(write_objects(make, header(), [TrackedObject(1, np.nan, 0, 0, 1, 1)]))


def test_all_of_a_lying_person_stays_when_the_last_ring_slips_off_them(model):
    tracker = Tracker(model.spec, model.driven, Settings())
    body = np.column_stack([np.full(18, 5.0), np.linspace(-0.85, 0.85, 18), np.full(18, 0.25)])
    for tick, count in enumerate([18] * 6 + [4] * 20 + [0]):
        classes = np.full(count, CLASSES.index("pedestrian"), np.int8)
        seen = Observation(Pose(0, 0), np.array([0, 0, 2.4]), body[:count], classes)
        traffic = tracker.update(seen, EgoState(seen.pose, time_s=tick / 10))
    assert np.ptp(traffic.lost[:, 1]) == pytest.approx(1.7)


@pytest.mark.parametrize("left_m, stays", [(0.0, False), (-0.35, True)])
def test_a_person_label_on_a_cars_flank_leaves_no_mark_but_a_person_beside_it_does(
    model, left_m, stays
):
    tracker, along = Tracker(model.spec, model.driven, Settings()), np.linspace(0, 4.5, 46)
    outline = [(x, 2.5, 0.8) for x in along] + [(0, y, 0.8) for y in np.linspace(2.5, 4.3, 19)]
    patch = [(x, 2.5 + left_m, 0.8) for x in along[20:25]]
    for tick in range(21):
        points = np.add(outline + patch * (12 < tick < 20), (0.3 * tick - 4, 0, 0))
        names = ["vehicle"] * len(outline) + ["pedestrian"] * (len(points) - len(outline))
        classes = np.array([CLASSES.index(name) for name in names], np.int8)
        seen = Observation(Pose(0, 0), np.array([0, 0, 2.4]), points, classes)
        traffic = tracker.update(seen, EgoState(seen.pose, time_s=tick / 10))
    assert bool(len(traffic.lost)) == stays


@pytest.mark.parametrize("last_yaw", [0.0, -0.5])
def test_two_cars_that_close_up_side_by_side_stay_two(model, scans, last_yaw):
    def closing(time_s):
        share = min(time_s / 2.5, 1)
        return Pose(21 + 5 * time_s, LANE + 4.2 - (1.6 + 1.4 * last_yaw) * share, last_yaw * share)

    movers = {car(): lambda t: Pose(23 + 5 * t, LANE), car(): closing}
    objects = track(model, scans(cruising, movers, 3.5))[-1].objects
    boxes = [each for each in objects if max(each.length_m, each.width_m) > 1.4]
    assert len(boxes) == 2 and max(min(box.length_m, box.width_m) for box in boxes) < 2.4


@pytest.mark.parametrize("has_sign", [True, False])
def test_a_car_at_a_stop_sign_outlasts_the_patience_though_it_was_never_seen_to_move(
    model, scans, has_sign
):
    sensing = Sensing(model.spec, model.driven, Settings().changed({"tracking.patience_s": 1}))
    signals = (Signal(((28, 0), (28, -3.75)), 0, "stop"),) * has_sign
    for scan in scans(lambda _: Pose(14, LANE), {car(): lambda _: Pose(25, LANE)}, 3):
        objects = sensing.update(replace(scan, signals=signals)).traffic.objects
    assert bool(objects) == has_sign
