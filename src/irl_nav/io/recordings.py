"""The scans of a recorded drive, whatever holds it: levelled, checked, and cut at jumps."""

import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from irl_nav.errors import IrlNavError
from irl_nav.geometry.ego import EgoEstimator
from irl_nav.geometry.pose import Pose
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
T = TypeVar("T")
Parts = tuple[Path, ...]
"""A sequence, a bag, or the files of a bag that was split."""
OF_SENSORS = ("fusion.", "segmenter.", "frames.world", "frames.base")


def find_recordings(paths: Iterable[Path]) -> list[Parts]:
    """The bags and sequences at or below these paths, each once."""
    return group_parts(find_bags(paths, or_else=kitti.is_sequence))


def open_source(path: Path | Parts, settings: Settings) -> Bag | kitti.Sequence:
    first, *more = path if isinstance(path, tuple) else (path,)
    if sequence := kitti.find_sequence(first):
        return kitti.Sequence(sequence, settings)
    return Bag(first, more)


def split_before(items: Iterable[T], begins: Callable[[T], bool]) -> Iterator[Iterator[T]]:
    """Lazily: a stretch may be longer than the memory."""
    count = 0

    def number(item: T) -> int:
        nonlocal count
        count += begins(item)
        return count

    return (stretch for _, stretch in itertools.groupby(items, number))


def recorded_settings(source: Bag | kitti.Sequence) -> dict[str, Any]:
    return source.settings if isinstance(source, Bag) else {}


def agreed_settings(stored: Iterable[dict[str, Any]]) -> dict[str, Any]:
    """The sections on which all agree of those recordings that store any settings."""
    sections: dict[str, list[dict[str, Any]]] = {}
    for values in (own := [values for values in stored if values]):
        for section in {key.partition(".")[0] for key in values}:
            keys = (key for key in values if key.startswith(f"{section}."))
            sections.setdefault(section, []).append({key: values[key] for key in keys})
    agreed = (all_[0] for all_ in sections.values() if all_ == all_[:1] * len(own))
    return dict(sorted(pair for section in agreed for pair in section.items()))


def as_recorded(source: Bag | kitti.Sequence, settings: Settings) -> Settings:
    """A recording of our own holds only the topics that it names, in the frames that it names, so
    those count whatever is set. Its vehicle counts unless one is set."""
    if not (own := recorded_settings(source)):
        return settings
    stored = Settings().changed(own, source.path)
    marks = {"manual_override": settings.topics.manual_override or stored.topics.manual_override}
    taken: dict[str, Any] = {}
    if stored.topics.odometry:
        taken["topics"] = stored.topics.model_copy(update=marks)
        taken["frames"] = stored.frames.model_copy(update={"rig": settings.frames.rig})
    if not settings.departures("vehicle."):
        taken["vehicle"] = stored.vehicle
    return settings.model_copy(update=taken).filled(stored.departures(*OF_SENSORS), source.path)


class Recording:
    """A bag, or a sequence in KITTI's layout."""

    def __init__(self, path: Path | Parts | Bag | kitti.Sequence, settings: Settings) -> None:
        opened = open_source(path, settings) if isinstance(path, Path | tuple) else path
        self.recorded_with, settings = recorded_settings(opened), as_recorded(opened, settings)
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
        why = self.notes.choices["driver"].why
        finding = (
            f"the stack drove throughout, {why}, and its own driving is no demonstration"
            if "irl_nav/" in why
            else f"no person ever took the wheel, {why}"
        )
        return f"{finding}. If a person drove, pass --set topics.manual_override=none"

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

    def placed(self, spec: ModelSpec) -> Iterator[tuple[PosedScan, Observation]]:
        """Each scan reaches as far as the speed that was driven needs."""
        ego = EgoEstimator(None)
        for posed in self.scans():
            try:
                pose = Pose.from_matrix(posed.world_from_base)
                speed_mps = abs(ego.update(pose, posed.stamp_s).speed_mps)
                yield posed, posed.placed(self.settings, spec, self.settings.sight_m(speed_mps))
            except IrlNavError as error:
                raise self._located(error) from None

    def stretches(self, spec: ModelSpec) -> Iterator[Iterator[tuple[PosedScan, Observation]]]:
        """The placed scans from each jump of the pose to the next."""
        return split_before(self.placed(spec), lambda pair: pair[0].jumped)

    def log_warnings(self) -> None:
        for warning in self.warnings:
            log.warning("%s: %s", self.path, warning)
