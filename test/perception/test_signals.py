"""Signals as data: their checks, their message, and what is remembered of them."""

import math

import numpy as np
import pytest

from irl_nav import IrlNavError, Pose, Settings, Signal, load_demonstrations
from irl_nav.io import messages
from irl_nav.io.messages.locator import Locator
from irl_nav.io.messages.signals import read_signals, write_signals
from irl_nav.io.messages.typestore import make
from irl_nav.perception.signals import STATES, SignalMemory, checked_rows, from_rows, to_rows
from support.scenes import drive_messages, header, write_bag


def line(x, state):
    return Signal(((x, 0.0), (x, -3.5)), 0.0, state)


def states(memory, time_s, x=0):
    return sorted(signal.state for signal in memory.in_force(Pose(x, 0), time_s))


def test_the_states_have_the_numbers_of_the_topic():
    assert STATES == ("unknown", "red", "yellow", "green", "stop", "yield")


@pytest.mark.parametrize(
    "signal, words",
    [
        (line(0, "amber"), "the state 'amber'"),
        (line(math.nan, "red"), "not finite"),
        (Signal(((0, 0, 0), (0, 3, 0)), 0, "red"), "two points"),
        (Signal(((0, 0), (0, 3)), math.pi / 2, "red"), "no width across its heading"),
    ],
)
def test_a_bad_signal_is_refused_with_its_fault(signal, words):
    with pytest.raises(IrlNavError, match=words):
        checked_rows([signal])


def test_a_light_that_is_not_repeated_becomes_unknown_and_a_sign_stays():
    memory = SignalMemory()
    memory.hear(to_rows([line(10, "red"), line(40, "stop"), line(500, "green")]), 0)
    memory.hear(to_rows([line(10.2, "green")]), 0.5)
    assert states(memory, 1.4) == ["green", "stop"]
    assert states(memory, 1.6) == ["stop", "unknown"]
    assert states(memory, 60, x=480) == ["unknown"]


def test_a_map_that_knows_no_state_does_not_overrule_a_detector():
    memory = SignalMemory()
    for time_s, state in enumerate(["green", "unknown"]):
        memory.hear(to_rows([line(10, state)]), time_s / 10)
    assert states(memory, 0.2) == ["green", "unknown"]


def test_a_detector_may_give_its_lines_in_the_vehicles_frame():
    locator = Locator(Settings().frames)
    locator.add_odometry(
        messages.write_odometry(make, header(5, "map"), "base_link", Pose(100, 50, math.pi / 2))
    )
    message = write_signals(make, header(5, "base_link"), to_rows([line(10, "yield")]))
    (signal,) = from_rows(read_signals(message, locator))
    np.testing.assert_allclose(signal.stop_line, [(100, 60), (103.5, 60)], atol=1e-9)
    assert (signal.heading, signal.state) == (pytest.approx(math.pi / 2), "yield")


def test_training_reads_the_signals_that_were_in_force(tmp_path):
    entries = list(drive_messages())
    for recorded_s, state in ((0.0, "red"), (0.45, "green")):
        message = write_signals(make, header(100 + recorded_s, "map"), to_rows([line(9, state)]))
        entries.append(("/irl_nav/signals", recorded_s, message))
    bag = write_bag(tmp_path / "bag", sorted(entries, key=lambda entry: entry[1]))
    (drive,) = load_demonstrations([bag])
    shown = [drive.signals_at(scan)[0] for scan in (2, 8, 19)]
    assert [signal.state for signal in shown] == ["red", "green", "unknown"]
    assert shown[0].middle[0] - drive.poses[2, 0] == pytest.approx(7)
