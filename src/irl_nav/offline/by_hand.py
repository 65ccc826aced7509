"""A person drives the embedded simulator in a window, and each episode becomes a bag."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from irl_nav.control.hands import Hands
from irl_nav.io.bags import episode_folder
from irl_nav.settings import Settings
from irl_nav.sim.record import DriveWriter
from irl_nav.sim.simulator import Simulator
from irl_nav.viz.window import Window, Wish


def drive_by_hand(
    starts: Iterator[Simulator],
    out: Path,
    settings: Settings,
    new_writer: Callable[[Path, Simulator], DriveWriter],
    most_episodes: int | None = None,
) -> int:
    """Until the window is closed, or so many episodes are kept. Returns their number."""
    kept, news = 0, ""
    with closing(Window()) as window:
        for simulator in starts:
            wish, bag = _episode(window, simulator, out, settings, new_writer, news)
            if bag and wish is Wish.DISCARD:
                news = f"Discarded. It lies in {episode_folder.discard(bag)}"
            elif bag:
                kept, news = kept + 1, f"Kept {bag}"
            if bag:
                print(news, flush=True)
            if wish is Wish.QUIT or kept == most_episodes:
                break
    return kept


def _episode(
    window: Window,
    simulator: Simulator,
    out: Path,
    settings: Settings,
    new_writer: Callable[[Path, Simulator], DriveWriter],
    news: str,
) -> tuple[Wish, Path | None]:
    """The world stands still until the person sets off. Returns how it ended, and the bag."""
    hands, bag, writer, released = Hands(settings), episode_folder.next_bag(out), None, False
    simulator.solid, due = True, time.monotonic()
    window.shift_forward()
    try:
        while not (wishes := window.wishes()):
            asked, vehicle = window.input(), simulator.vehicle
            released |= not asked.faster
            if released and asked.faster and not writer:
                writer, news = new_writer(bag, simulator), ""
            if writer:
                writer.write(writer.sense())
                writer.bag.flush()
                vehicle.obey(hands.command(asked, vehicle.speed, simulator.tick_s))
                simulator.advance()
                if simulator.touching:
                    news = "A contact. Training leaves out the seconds that led to it"
            window.show(simulator.chase_view(), vehicle.speed, bool(writer), news)
            due = max(due + simulator.tick_s, time.monotonic())
            time.sleep(max(due - time.monotonic(), 0))
    except KeyboardInterrupt:
        wishes = [Wish.QUIT]
    finally:
        if writer:
            writer.bag.close()
    return wishes[0], bag if writer else None
