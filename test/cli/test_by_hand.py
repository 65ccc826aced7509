"""`record --by-hand` on SDL's virtual screen, and on X's where that is installed."""

import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pygame
import pytest

from irl_nav import load_demonstrations
from irl_nav.viz.window import Window
from support.command import run

Event = pygame.event.Event


def down(key):
    return Event(pygame.KEYDOWN, key=key)


def up(key):
    return Event(pygame.KEYUP, key=key)


def axis(which, share):
    return Event(pygame.CONTROLLERAXISMOTION, axis=which, value=round(32767 * share))


def play(monkeypatch, script):
    """Posts each event after so many frames. Returns the screens that were shown."""
    show, screens = Window.show, []

    def shown(self, *state):
        show(self, *state)
        screens.append(pygame.surfarray.array3d(pygame.display.get_surface())[::8, ::8])
        if len(screens) in script:
            pygame.event.post(script[len(screens)])

    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setattr(Window, "show", shown)
    return screens


def test_keys_and_a_gamepad_keep_and_discard_episodes_at_real_time(monkeypatch, tmp_path):
    trigger = pygame.CONTROLLER_AXIS_TRIGGERRIGHT
    keys = {2: down(pygame.K_UP), 22: up(pygame.K_UP), 42: down(pygame.K_RETURN)}
    pad = {
        44: axis(trigger, 0.5),
        54: Event(pygame.CONTROLLERBUTTONDOWN, button=pygame.CONTROLLER_BUTTON_B),
    }
    screens = play(monkeypatch, keys | pad | {58: Event(pygame.QUIT)})
    began = time.monotonic()
    assert run("record", "--by-hand", "--out", tmp_path) is None
    assert time.monotonic() - began > 5.5
    assert sorted(path.name for path in tmp_path.iterdir()) == [".discarded", "drive_000"]
    (episode,) = load_demonstrations(tmp_path)
    speeds = np.hypot(*np.diff(episode.poses[:, :2], axis=0).T) / 0.1
    assert speeds[-8:] == pytest.approx(4.0, abs=0.4)  # 2 s at 2 m/s^2, and then it holds
    assert screens[10].std() > 20 and (screens[10] != screens[40]).mean() > 0.2


def test_with_no_screen_it_says_so(monkeypatch, tmp_path):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "SDL_VIDEODRIVER"):
        monkeypatch.delenv(name, raising=False)
    assert "Set DISPLAY" in run("record", "--by-hand", "--out", tmp_path)


@pytest.mark.skipif(not all(map(shutil.which, ("xvfb-run", "xdotool"))), reason="needs both")
def test_real_key_presses_on_a_virtual_x_screen(tmp_path):
    script = """
    "$0" -m irl_nav record --by-hand --out bags &
    xdotool search --sync --onlyvisible --class . mousemove 200 200 windowfocus
    until [ -d bags/drive_000 ]; do xdotool keyup Up sleep 0.5 keydown Up sleep 0.5; done
    until [ "$(stat -c %s bags/drive_000/*.mcap)" -gt 900000 ]; do sleep 0.2; done
    xdotool keyup Up key Escape
    wait $!
    """
    words = ["xvfb-run", "-a", "-s", "-screen 0 1024x768x24", "timeout", "100"]
    words += ["bash", "-c", script, sys.executable]
    environment = {key: value for key, value in os.environ.items() if key != "SDL_VIDEODRIVER"}
    subprocess.run(words, cwd=tmp_path, env=environment, check=True)
    assert len(load_demonstrations(tmp_path / "bags")) == 1
