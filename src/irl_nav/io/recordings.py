"""The scans of a recorded drive, whatever holds it."""

import logging
from collections.abc import Iterator
from pathlib import Path

from irl_nav.io import kitti
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.replay import Replay
from irl_nav.io.posed_scan import PosedScan
from irl_nav.mapping.observation import Observation
from irl_nav.settings import ModelSpec, Settings

log = logging.getLogger(__name__)


class Recording:
    """A bag, or a sequence in KITTI's layout."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.path, self.settings = path, settings
        self._sequence = kitti.find_sequence(path)
        if not self._sequence:
            self._replay = Replay(Bag(path), settings)

    def __len__(self) -> int:
        """The scans recorded. `scans` yields fewer if some cannot be used."""
        if self._sequence:
            return len(list(self._sequence.glob("velodyne/*.bin")))
        return len(self._replay)

    @property
    def warnings(self) -> list[str]:
        """Complete once `scans` has ended."""
        return [] if self._sequence else self._replay.bag.warnings

    def scans(self) -> Iterator[PosedScan]:
        if self._sequence:
            return kitti.read_sequence(self._sequence, self.settings)
        return self._replay.scans()

    def log_warnings(self) -> None:
        for warning in self.warnings:
            log.warning("%s: %s", self.path, warning)


def read_observations(path: Path, settings: Settings, spec: ModelSpec) -> Iterator[Observation]:
    """The scans of a bag or of a KITTI sequence, placed. Warnings go to the log."""
    recording = Recording(path, settings)
    yield from (posed.placed(settings.vehicle, spec) for posed in recording.scans())
    recording.log_warnings()
