"""A folder that gains a bag for each episode."""

import itertools
from pathlib import Path

from irl_nav.errors import IrlNavError
from irl_nav.io.bags.bag import DISCARDED
from irl_nav.io.trims import trim_file


def next_bag(folder: Path) -> Path:
    """A name that no bag has had, as far as the folder shows: its trims would be inherited."""
    names = (folder.absolute() / f"drive_{number:03}" for number in itertools.count())
    return next(path for path in names if not (path.exists() or trim_file(path).exists()))


def discard(bag: Path) -> Path:
    """Moves it to where training does not look. A slip of the finger then loses nothing."""
    target = next_bag(bag.parent / DISCARDED)
    try:
        target.parent.mkdir(exist_ok=True)
        return bag.rename(target)
    except OSError as error:
        raise IrlNavError(f"{bag} cannot be discarded: {error.strerror}") from None
