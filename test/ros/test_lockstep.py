"""The pacing rule, against simulators written out in a few lines."""

import numpy as np
import pytest

from irl_nav.ros.lockstep import FALLBACK_S, Lockstep

STEP_MS = 5


def drive(tick_ms=100, scan_every=1, plan_ms=40, waits=True, strays=(), ticks=60):
    """Each command's tick, the tick of the newest path by then, and its wall time in ms.

    The clock comes first, the pose 10 ms later, and the path `plan_ms` after that. A simulator
    that `waits` goes on at the first command; another keeps to the wall clock. As in the bridge,
    a command that comes before the pose also releases the tick after its own.
    """
    wall_ms, tick, ticked_ms, pose, path = 0, 1, 0, None, 0
    lockstep, paths, commands = Lockstep(lambda: wall_ms / 1000), {}, []
    released = set(strays)
    while tick <= ticks:
        now = tick * tick_ms / 1000
        if wall_ms == ticked_ms and plan_ms and tick % scan_every == 0:
            paths[wall_ms + 10 + plan_ms] = tick
        if wall_ms == ticked_ms + 10:
            pose = now
        if wall_ms in paths:
            path = paths[wall_ms]
            lockstep.note_path(path * tick_ms / 1000)
        if lockstep.due(now, pose):
            lockstep.note_command(now)
            commands.append((tick, path, wall_ms))
            released |= {tick} if pose == now else {tick, tick + 1}
        wall_ms += STEP_MS
        if (tick in released and pose == now) if waits else wall_ms - ticked_ms == tick_ms:
            tick, ticked_ms = tick + 1, wall_ms
    return np.array(commands).T


@pytest.mark.parametrize("plan_ms", [20, 300, 700])
def test_each_tick_gets_one_command_after_its_own_path(plan_ms):
    ticks, paths, _ = drive(plan_ms=plan_ms)
    assert ticks.tolist() == paths.tolist() == list(range(1, 61))


def test_with_no_path_each_tick_is_answered_before_the_bridge_gives_up():
    ticks, _, wall_ms = drive(plan_ms=None, ticks=5)
    assert ticks.tolist() == [1, 2, 3, 4, 5]
    assert all(1000 * FALLBACK_S <= wait < 1000 for wait in np.diff(wall_ms))


@pytest.mark.parametrize("count, settled_at", [(1, 21), (2, 24), (3, 24), (6, 40)])
def test_stray_commands_do_not_leave_the_world_ahead_for_good(count, settled_at):
    ticks, paths, _ = drive(plan_ms=300, strays=range(20, 20 + count))
    settled = ticks >= settled_at
    assert ticks[settled].tolist() == paths[settled].tolist() == list(range(settled_at, 61))


def test_ticks_between_scans_do_not_wait():
    ticks, paths, wall_ms = drive(tick_ms=50, scan_every=2)
    assert ticks.tolist() == list(range(1, 61)) and (paths == ticks // 2 * 2).all()
    assert np.diff(wall_ms)[4:].max() < 100


@pytest.mark.parametrize("plan_ms", [40, 150, None])
def test_a_clock_that_does_not_wait_gets_a_command_on_most_ticks(plan_ms):
    ticks, _, _ = drive(plan_ms=plan_ms, waits=False)
    assert np.diff(ticks).min() == 1 and np.diff(ticks).max() <= 3 and len(ticks) >= 50


def test_a_fine_clock_gets_commands_at_the_vehicles_rate():
    _, _, wall_ms = drive(tick_ms=15, scan_every=7, waits=False, ticks=400)
    assert np.diff(wall_ms).max() < 100 and np.median(np.diff(wall_ms)) <= 60


def test_a_path_from_before_the_clock_jumped_back_answers_no_tick():
    lockstep = Lockstep(lambda: 0.0)
    lockstep.note_path(500.0)
    assert lockstep.due(500.0, 500.0)
    lockstep.note_command(500.0)
    assert not lockstep.due(1.0, 1.0)
    lockstep.note_path(1.0)
    assert lockstep.due(1.0, 1.0)
