"""The scans of a recorded drive, whatever holds it."""

import logging
from collections.abc import Iterator
from pathlib import Path

from irl_nav.io import kitti
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.replay import Replay
from irl_nav.mapping.observation import Observation
from irl_nav.settings import ModelSpec, Settings

log = logging.getLogger(__name__)


def read_observations(path: Path, settings: Settings, spec: ModelSpec) -> Iterator[Observation]:
    """The scans of a bag or of a KITTI sequence. A bag's warnings go to the log."""
    if sequence := kitti.find_sequence(path):
        yield from kitti.read_sequence(sequence, settings, spec)
        return
    bag = Bag(path)
    yield from Replay(bag, settings).observations(spec)
    for warning in bag.warnings:
        log.warning("%s: %s", path, warning)
