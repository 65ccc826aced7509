"""Replays a bag as labelled scans with their poses, through the live node's fusion."""

import bisect
from collections import Counter, deque
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from irl_nav.errors import IrlNavError
from irl_nav.geometry.jumps import SLACK_M
from irl_nav.geometry.pose import Array
from irl_nav.geometry.transforms import TransformError
from irl_nav.io.bags.bag import Bag
from irl_nav.io.bags.choice import named
from irl_nav.io.bags.drivers import demonstrated
from irl_nav.io.bags.reading import Reading, decide
from irl_nav.io.bags.robots import topics_of_others
from irl_nav.io.bags.survey import IMAGES, INFO, Survey
from irl_nav.io.bags.timing import Fetcher, nearest
from irl_nav.io.messages.labeller import Labeller, Sweep
from irl_nav.io.messages.locator import Locator
from irl_nav.io.messages.signals import read_signals
from irl_nav.io.messages.sweeps import MAX_LIDARS_APART_S, Stamped
from irl_nav.io.posed_scan import PosedScan
from irl_nav.perception.observation import Observation
from irl_nav.perception.segmenter import Segmenter
from irl_nav.perception.signals import SignalMemory
from irl_nav.settings import ModelSpec, Settings

MOST_SCANS_HELD = 50
"""A topic that was recorded further than this from its scans gets a pass of its own."""


class Replay:
    """Reads a bag once for its poses and topics; `scans` reads it again for the sensors."""

    def __init__(self, bag: Bag, settings: Settings) -> None:
        self.bag, self.settings, self.notes = bag, settings, bag.notes
        self._survey = Survey(bag)
        self.counts = self._survey.counts

    @cached_property
    def _reading(self) -> Reading:
        if others := topics_of_others(self._survey, self.settings.topics):
            self._survey = Survey(self.bag, others)
            self.notes.choose("left out", ", ".join(sorted(others)), "they are other robots'")
        return decide(self._survey, self.settings, self.notes)

    @property
    def base(self) -> str:
        return self._reading.poses.locator.base

    def __len__(self) -> int:
        return len(self._survey.streams[self._reading.lidars[0]])

    def observations(self, spec: ModelSpec) -> Iterator[Observation]:
        return (posed.placed(self.settings, spec) for posed in self.scans())

    def scans(self) -> Iterator[PosedScan]:
        """Each usable scan. Those left out are counted in the warnings, by cause."""
        reading, labeller = self._reading, self._labeller()
        arrivals = self._survey.streams[reading.lidars[0]].arrivals
        skipped, idle, examples = Counter[str](), Counter[str](), dict[str, str]()
        override = self.settings.topics.manual_override
        by_person = demonstrated(self._survey, override, np.array(arrivals), self.notes).tolist()
        touched = np.searchsorted(arrivals, self._survey.contacts_s).clip(max=len(arrivals) - 1)
        signals, unheard = SignalMemory(), deque(self._survey.signals)
        last: tuple[Locator, PosedScan] | None = None
        for index, sweeps in enumerate(self._sweeps(labeller)):
            stamp, cloud = sweeps[0].cloud
            try:
                locator, pose = self._locate(stamp, arrivals[index])
                scan = labeller.label(sweeps, locator)
                mount = locator.mount(cloud.header.frame_id, stamp)
                while unheard and unheard[0][0] <= arrivals[index]:
                    heard_s, message = unheard.popleft()
                    signals.hear(read_signals(message, locator), heard_s)
            except IrlNavError as error:
                cause = str(error).strip("0123456789%")[:24]
                skipped[cause] += 1
                examples.setdefault(cause, self._explain(error))
                continue
            idle.update(f"{topic}: {why}" for topic, why in labeller.unused.items())
            absent = set(reading.lidars) - {sweep.topic for sweep in sweeps}
            idle.update(f"{t}: no cloud within {MAX_LIDARS_APART_S} s of the scan" for t in absent)
            jumped = last is not None and _jumped(*last, locator, pose, stamp)
            marks = jumped, by_person[index], bool((touched <= index).any())
            touched = touched[touched > index]
            in_force = signals.in_force(pose[:2, 3], arrivals[index])
            last = locator, PosedScan(scan, pose, mount, stamp, *marks, in_force)
            yield last[1]
        if last is None:
            raise IrlNavError(examples[skipped.most_common(1)[0][0]])
        for cause, count in skipped.items():
            self.notes.warn(f"left out {count} of {len(self)} scans: {examples[cause]}")
        for why, count in idle.items():
            self.notes.warn(f"{count} scans were labelled without {why}")
        for topic, doubt in labeller.doubts.items():
            self.notes.warn(f"{topic}: {doubt}")
        for topic, info in labeller.info_topics.items():
            why = "as set" if self.settings.topics.camera_infos else "by its frame and name"
            self.notes.choose(f"lens of {topic}", info, why)

    def _locate(self, stamp: float, recorded_s: float) -> tuple[Locator, Array]:
        try:
            return self._reading.poses.locate(stamp, recorded_s)
        except TransformError as error:
            lacking = (
                "" if self._reading.poses.odometry else "found no nav_msgs/Odometry topic and "
            )
            raise IrlNavError(
                f"no pose for {self._reading.lidars[0]}: {lacking}{error}. Record odometry or /tf, "
                "with stamps on the LiDAR's clock, or set fusion.lidar_offset_s or --world-frame"
            ) from None

    def _explain(self, error: IrlNavError) -> str:
        lidar = self._reading.lidars[0]
        text = str(error) if str(error).startswith("no pose for") else f"{lidar}: {error}"
        images = self._survey.topics(*IMAGES)
        if "no segmentation camera" in text and images:
            text += f" None of {', '.join(images)} looks like a mask of classes."
        return text.rstrip(".")

    def _labeller(self) -> Labeller:
        settings, reading = self.settings, self._reading
        uses_network = settings.segmenter.model and reading.cameras
        labeller = Labeller(
            settings, reading.cameras, Segmenter(settings) if uses_network else None
        )
        labeller.skewed = reading.skewed
        for topic, info in labeller.info_topics.items():
            labeller.info_topics[topic] = named(
                "topics.camera_infos", info, self._survey.topics(INFO)
            )
        for topic in reading.cameras:
            periods = np.diff(np.unique(reading.stamps[topic]))
            labeller.allow_for(topic, float(np.median(periods)) / 2 if len(periods) > 1 else 0.0)
        return labeller

    def _sweeps(self, labeller: Labeller) -> Iterator[list[Sweep]]:
        """Each scan's clouds, once `labeller` holds the images and lenses that go with them."""
        reading, streams = self._reading, self._survey.streams
        leader, *others = reading.lidars
        chosen = {topic: self._nearest(topic) for topic in (*others, *reading.cameras)}
        chosen[leader] = np.arange(len(self))
        fetchers = self._fetchers(chosen)
        lenses = {topic: list(streams[topic].samples) for topic in self._survey.topics(INFO)}

        def take(topic: str, scan: int) -> Stamped:
            index = chosen[topic][scan]
            message = fetchers[topic].take(streams[topic].positions[index])
            return Stamped(float(reading.stamps[topic][index]), message)

        for scan, position in enumerate(streams[leader].positions):
            sweeps = [Sweep(topic, take(topic, scan)) for topic in reading.lidars]
            for topic in reading.cameras:
                labeller.images[topic].clear()
                labeller.images[topic].append(take(topic, scan))
            for topic, changes in lenses.items() if reading.cameras else ():
                newest = bisect.bisect(streams[topic].positions, position) - 1
                change = changes[max(bisect.bisect(changes, newest) - 1, 0)]
                labeller.infos[topic] = streams[topic].samples[change]
            stamp = sweeps[0].cloud.stamp_s
            yield [s for s in sweeps if abs(s.cloud.stamp_s - stamp) <= MAX_LIDARS_APART_S]

    def _nearest(self, topic: str) -> Array:
        stamps = self._reading.stamps
        streams = self._survey.streams
        leader = self._reading.lidars[0]
        arrivals = (np.array(streams[name].arrivals) for name in (topic, leader))
        return nearest(stamps[topic], next(arrivals), stamps[leader], next(arrivals))

    def _fetchers(self, chosen: dict[str, Array]) -> dict[str, Fetcher]:
        streams = self._survey.streams
        wanted = {topic: np.array(streams[topic].positions)[chosen[topic]] for topic in chosen}
        scans = wanted[self._reading.lidars[0]]
        together = [
            topic
            for topic, positions in wanted.items()
            if np.median(np.abs(np.searchsorted(scans, positions) - np.arange(len(scans))))
            <= MOST_SCANS_HELD
        ]
        shared = Fetcher(self.bag, np.concatenate([wanted[topic] for topic in together]))
        return {t: shared if t in together else Fetcher(self.bag, wanted[t]) for t in wanted}


def _jumped(before: Locator, last: PosedScan, locator: Locator, pose: Array, stamp: float) -> bool:
    if locator is before:
        return locator.jumped(last.stamp_s, stamp)
    return bool(np.linalg.norm(pose[:3, 3] - last.world_from_base[:3, 3]) > 2 * SLACK_M)
