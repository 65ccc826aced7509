"""Cuts a recording into the episodes that training sees, and says what it leaves out."""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from operator import itemgetter

import numpy as np

from irl_nav.geometry import paths
from irl_nav.geometry.ego import elapsed_s
from irl_nav.geometry.levels import Levels
from irl_nav.geometry.pose import Pose, distance
from irl_nav.io import trims
from irl_nav.io.recordings import Recording, split_before
from irl_nav.learning.contacts import ContactDetector
from irl_nav.learning.demonstration import SHAPING, Demonstration
from irl_nav.perception.observation import Observation
from irl_nav.search.course import MIN_STEP_CELLS

MIN_EPISODE_STEPS = 6
JUMP_M, FARTHEST_M = 8.0, 15.0
"""Scans may lie the first apart anywhere, and the second at a steady speed. More is a hole."""
MAX_EPISODE_SCANS = 3000
LEAD_IN_SCANS = 150
"""A takeover's map is built from this many of the scans before it."""
BEFORE_CONTACT_S, AFTER_CONTACT_S = 5.0, 2.0
LOST_SHARE = 0.1
TOO_FAR_APART = "its scans lie too far apart for that speed: record them at a higher rate"
BACKWARD = "it was driven backward"
SCRAPS = "it came in stretches too short to learn from"
Prepare = Callable[[Iterator[Observation]], Iterable[Observation]]


class Episodes:
    """Iterate once. The attributes, and the recording's warnings, are complete afterwards.

    The observations' stamps count from the recording's first scan.
    """

    def __init__(self, recording: Recording, prepare: Prepare = iter) -> None:
        """`prepare` gets the scans from each jump of the pose to the next."""
        self._recording, self._prepare, self._settings = recording, prepare, recording.settings
        self.trimmed = trims.read_trims(recording.path)
        self.contacts: list[trims.Span] = []
        self._lost_m = defaultdict[str, float](float)

    def __iter__(self) -> Iterator[Demonstration]:
        recording, kept_m = self._recording, 0.0
        spec, length_m = self._settings.architecture, self._settings.training.episode_length_m
        for stretch in split_before(self._screened(), itemgetter(0)):
            seen = self._prepare(map(itemgetter(1), stretch))
            for episode in cut_episodes(seen, spec.resolution_m, length_m, self._lost_m):
                kept_m += paths.arc_length(episode.path)[-1]
                source = {
                    "scheme": recording.scheme,
                    "architecture": spec.model_dump(mode="json", include=SHAPING),
                    "recorded_with": recording.recorded_with,
                }
                yield replace(episode, source=source)
        self._report(kept_m)

    @property
    def around_contacts(self) -> list[trims.Span]:
        return trims.merged(
            (max(first - BEFORE_CONTACT_S, 0), last + AFTER_CONTACT_S)
            for first, last in self.contacts
        )

    @property
    def why_none(self) -> str:
        """If there was no episode."""
        if self.trimmed == [trims.ALL]:
            return f"it is dropped, by {trims.trim_file(self._recording.path).name}"
        if self.trimmed or self.contacts:
            return "too little of it is left to learn from"
        return TOO_FAR_APART if self._lost_m[TOO_FAR_APART] else self._recording.why_no_episode

    def _screened(self) -> Iterator[tuple[bool, Observation]]:
        """Each scan, and whether a new map begins with it. They come late, so that a contact can
        still mark those that led to it."""
        spec, levels = self._settings.architecture, Levels()
        detector, time_s, stamp_s = ContactDetector(spec, self._settings), 0.0, None
        held: deque[tuple[bool, float, Observation]] = deque()
        for posed, seen in self._recording.placed(spec):
            time_s += 0.0 if stamp_s is None else elapsed_s(posed.stamp_s, stamp_s)
            stamp_s = posed.stamp_s
            if detector.update(seen, posed.jumped) | posed.touched:
                goes_on = self.contacts and time_s - self.contacts[-1][1] < AFTER_CONTACT_S
                self.contacts.append((self.contacts.pop()[0] if goes_on else time_s, time_s))
            if anew := posed.jumped or levels.is_on_another(posed.world_from_base):
                levels = Levels()
            held.append((anew, time_s, seen))
            while time_s - held[0][1] > BEFORE_CONTACT_S:
                yield self._marked(*held.popleft())
        yield from itertools.starmap(self._marked, held)

    def _marked(self, anew: bool, time_s: float, seen: Observation) -> tuple[bool, Observation]:
        spans = itertools.chain(self.trimmed, self.around_contacts)
        shown = seen.demonstrated and not any(first <= time_s <= last for first, last in spans)
        return anew, replace(seen, stamp_s=time_s, demonstrated=shown)

    def _report(self, kept_m: float) -> None:
        warn, vehicle = self._recording.notes.warn, self._settings.vehicle
        if self.trimmed not in ([], [trims.ALL]):
            name = trims.trim_file(self._recording.path).name
            warn(f"training leaves out {trims.in_words(self.trimmed)}, as {name} asks")
        if self.contacts:
            times = ", ".join(f"{first:.1f}" for first, _ in self.contacts)
            warn(
                f"a body of {vehicle.length_m:g} by {vehicle.width_m:g} m touches something after "
                f"{times} s, so training leaves out {trims.in_words(self.around_contacts)}"
            )
        all_m = kept_m + sum(self._lost_m.values())
        for why, lost_m in self._lost_m.items():
            if kept_m and lost_m > max(LOST_SHARE * all_m, JUMP_M):
                warn(f"training leaves out {lost_m:.0f} m of {all_m:.0f} m, as {why}")


def cut_episodes(
    observations: Iterable[Observation],
    resolution_m: float,
    length_m: float,
    lost_m: defaultdict[str, float] | None = None,
) -> Iterator[Demonstration]:
    """Cuts a drive where it reverses, jumps, has run for `length_m`, or changes its driver.

    Scraps are dropped, and so is the stack's own driving, except to build a takeover's map.
    `lost_m` gains the metres of a person's driving that gave no episode, by their cause.
    """
    lost_m = defaultdict(float) if lost_m is None else lost_m
    lead_in: deque[Observation] = deque(maxlen=LEAD_IN_SCANS)
    for demonstrated, stretch in itertools.groupby(observations, lambda seen: seen.demonstrated):
        if not demonstrated:
            lead_in.extend(stretch)
            continue
        for episode in filter(None, _stretches(stretch, resolution_m, length_m, lost_m)):
            follows_on = lead_in and distance(lead_in[-1].pose, episode[0].pose) < JUMP_M
            before = [replace(seen, demonstrated=False) for seen in lead_in] if follows_on else []
            made = len(episode) > MIN_EPISODE_STEPS and Demonstration.from_observations(
                before + episode, resolution_m
            )
            if made and len(made.steps) > MIN_EPISODE_STEPS:
                yield made
            else:
                lost_m[SCRAPS] += distance(episode[0].pose, episode[-1].pose)
            if before:
                lead_in.extend(episode)


def _stretches(
    observations: Iterable[Observation],
    resolution_m: float,
    length_m: float,
    lost_m: defaultdict[str, float],
) -> Iterator[list[Observation]]:
    episode: list[Observation] = []
    anchor, at_anchor, driven_m, step_m = Pose(math.inf, math.inf), 0, 0.0, 0.0
    for observation in observations:
        pose = observation.pose
        moved = distance(pose, anchor)
        if moved >= MIN_STEP_CELLS * resolution_m:
            is_hole = moved > np.clip(1.5 * step_m, JUMP_M, FARTHEST_M)
            backward = not is_hole and pose.offset_of(anchor.x, anchor.y)[0] > 0
            if is_hole or backward or driven_m > length_m:
                if episode and (is_hole or backward):
                    lost_m[BACKWARD if backward else TOO_FAR_APART] += moved
                yield episode[: at_anchor + 1]
                episode, driven_m = [], 0.0
            else:
                driven_m += moved
            anchor, at_anchor, step_m = pose, len(episode), moved if moved < math.inf else 0.0
        elif len(episode) >= MAX_EPISODE_SCANS:
            continue  # parked: more looks at the same place add nothing
        episode.append(observation)
    yield episode
