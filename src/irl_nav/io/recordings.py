"""The scans of a recorded drive, whatever holds it: levelled, checked, and cut at jumps."""

import itertools
import logging
from collections.abc import Iterable, Iterator
from operator import itemgetter
from pathlib import Path

from irl_nav.errors import IrlNavError
from irl_nav.io import kitti
from irl_nav.io.bags.bag import Bag, find_bags
from irl_nav.io.bags.parts import group_parts
from irl_nav.io.bags.replay import Replay
from irl_nav.io.levelled import levelled
from irl_nav.io.posed_scan import PosedScan
from irl_nav.perception.checks import Checks
from irl_nav.perception.labels import load_scheme
from irl_nav.perception.observation import Observation
from irl_nav.settings import ModelSpec, Settings

log = logging.getLogger(__name__)
Parts = tuple[Path, ...]
"""A sequence, a bag, or the files of a bag that was split."""


def find_recordings(paths: Iterable[Path]) -> list[Parts]:
    """The bags and sequences at or below these paths, each once."""
    return group_parts(find_bags(paths, or_else=kitti.is_sequence))


def open_source(path: Path | Parts, settings: Settings) -> Bag | kitti.Sequence:
    first, *more = path if isinstance(path, tuple) else (path,)
    if sequence := kitti.find_sequence(first):
        return kitti.Sequence(sequence, settings)
    return Bag(first, more)


class Recording:
    """A bag, or a sequence in KITTI's layout."""

    def __init__(self, path: Path | Parts | Bag | kitti.Sequence, settings: Settings) -> None:
        opened = open_source(path, settings) if isinstance(path, Path | tuple) else path
        self.source = Replay(opened, settings) if isinstance(opened, Bag) else opened
        self.path, self.settings, self.notes = opened.path, settings, opened.notes
        self.checks = Checks(settings)
        self.scheme = ""
        """The name of the labels' scheme, once a scan has been read."""
        self._demonstrated = False

    def __len__(self) -> int:
        """The scans recorded. `scans` yields fewer if some cannot be used."""
        try:
            return len(self.source)
        except IrlNavError as error:
            raise self._located(error) from None

    @property
    def warnings(self) -> list[str]:
        """Complete once `scans` has ended."""
        return self.notes.warnings

    @property
    def why_no_episode(self) -> str:
        """If all its scans have been read, and gave no demonstration."""
        if self._demonstrated:
            return "the vehicle does not drive forward far enough to learn from"
        return (
            f"the stack drove throughout, {self.notes.choices['driver'].why}, and its own driving "
            "is no demonstration. If a person drove, pass --set topics.manual_override=none"
        )

    def _located(self, error: IrlNavError) -> IrlNavError:
        place = "" if str(self.path) in str(error).partition(" ")[0] else f"{self.path}: "
        return IrlNavError(f"{place}{str(error).rstrip('.')}{'' if str(error)[-1] == '?' else '.'}")

    def scans(self) -> Iterator[PosedScan]:
        self.checks, jumps_s, began_s = Checks(self.settings), [], None
        try:
            vehicle, source = self.settings.vehicle, self.source
            for posed in levelled(source.scans(), source.base, vehicle, self.notes):
                scan, stamp_s, jumped = posed.scan, posed.stamp_s, posed.jumped
                self.checks.add(scan, posed.world_from_base, posed.base_from_lidar, stamp_s, jumped)
                self._demonstrated |= posed.demonstrated
                began_s = stamp_s if began_s is None else began_s
                jumps_s += [stamp_s - began_s] * jumped
                self.scheme = scan.scheme.name if len(scan.points) else self.scheme
                yield posed
        except IrlNavError as error:
            raise self._located(error) from None
        self._note_scheme()
        if jumps_s:
            self.notes.warn(
                f"the pose jumps {len(jumps_s)} time(s), first after {jumps_s[0]:.1f} s, as at a "
                "loop closure. The drive is cut there"
            )
        for problem in self.checks.problems().values():
            self.notes.warn(problem)

    def _note_scheme(self) -> None:
        labels = self.settings.fusion.labels
        as_set = labels and load_scheme(labels).name == self.scheme
        self.notes.choose("scheme", self.scheme, "as set" if as_set else "the data shows it")
        if labels and self.scheme and not as_set:
            self.notes.warn(
                f"the scheme '{labels}' has no effect: fusion recorded these clouds in "
                f"'{self.scheme}'"
            )

    def stretches(self, spec: ModelSpec) -> Iterator[Iterator[Observation]]:
        """The placed scans from each jump of the pose to the next."""

        def numbered() -> Iterator[tuple[int, Observation]]:
            jumps = 0
            for posed in self.scans():
                jumps += posed.jumped
                try:
                    yield jumps, posed.placed(self.settings, spec)
                except IrlNavError as error:
                    raise self._located(error) from None

        for _, stretch in itertools.groupby(numbered(), itemgetter(0)):
            yield map(itemgetter(1), stretch)

    def log_warnings(self) -> None:
        for warning in self.warnings:
            log.warning("%s: %s", self.path, warning)
