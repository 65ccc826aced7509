"""Which classes the demonstrations saw, and which of them they open to the vehicle."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.pose import Array
from irl_nav.learning.demonstration import Demonstration
from irl_nav.learning.episodes import JUMP_M
from irl_nav.learning.ground_use import Stretch, measure_ground_use
from irl_nav.perception.class_names import kind_of, spelt_as
from irl_nav.perception.roles import class_roles, paint_classes
from irl_nav.safety.soft import soft_heights_m
from irl_nav.settings import ModelSpec, Settings, Vehicle

EPISODES = 100
POINT_STRIDE = 7
LONG_LENGTHS = 10.0
"""No slip lasts for this many of the vehicle's lengths."""
ACROSS_LENGTHS = 2.0
"""As many are enough where the class lies across the way, with no usual ground beside it."""
REPEATS, CHOICES = 3, 6
HABIT_SHARE = 0.01
"""Slips add up over hours. Swerves are a habit only if they make up this share of the distance."""
MIN_STEADY_SHARE = 0.3
MAX_PAINT_FILLED, MIN_PAINT_INLAID = 0.4, 0.2
"""A segmenter's errors may outnumber the few points of a line, and hide its shape."""


class OpenGround(NamedTuple):
    """For each class, the evidence in words."""

    opened: dict[str, str]
    closed: dict[str, str]
    """Those that were under the wheels, but too little."""
    doubted: dict[str, str]
    """Open ground whose cost, beside the usual ground's, rests on too few choices."""

    def describe(self) -> Iterator[str]:
        opened, closed = (
            "; ".join(f"{name} ({why})" for name, why in listed.items()) for listed in self[:2]
        )
        if not opened:
            yield "No labelled ground was seen under the path, so no class is off limits."
            return
        yield f"Open to drive on: {opened}."
        if closed:
            yield f"Under the wheels, but left closed: {closed}."
        yield (
            "Every other class is off limits. To open one, record more driving on it, or name it "
            "in training.open_classes."
        )
        yield from map(advice, self.doubted.items())


def advice(doubt: tuple[str, str]) -> str:
    name, evidence = doubt
    return (
        f"Too little evidence of what {name} costs: {evidence}. Drive to {CHOICES} or more forks "
        "where it is one of the ways, the shorter at some and the longer at others."
    )


@dataclass
class _Use:
    """One visit to a class. It goes on through the cut between two episodes."""

    recovery: bool
    """The stack drove there, and a person took over."""
    stretches: list[Stretch] = field(default_factory=list)

    def length_m(self, away_from: Array | None = None) -> float:
        """With a mask [classes], only the part that had none of those to a side."""
        return sum(
            float(s.lengths_m.sum() if away_from is None else s.lengths_m @ ~(s.beside @ away_from))
            for s in self.stretches
        )


class _Evidence:
    """The uses of each class, and the sums of `GroundUse`, over all the demonstrations."""

    def __init__(
        self, drives: Iterable[Demonstration], spec: ModelSpec, vehicle: Vehicle, soft_m: Array
    ) -> None:
        size = len(spec.classes)
        self.uses: list[list[_Use]] = [[] for _ in range(size)]
        self.touched, self.steadiness, self.thickness = np.zeros((3, 2, size))
        self.inlaid, self.passed_by = np.zeros((size, size + 1)), np.zeros(size, int)
        unfinished: dict[int, _Use] = {}
        end = np.full(2, np.inf)
        for drive in drives:
            measured = measure_ground_use(drive, spec, vehicle, soft_m)
            self.touched += measured.touched
            self.steadiness += measured.steadiness
            self.thickness += measured.thickness
            self.inlaid += measured.inlaid
            self.passed_by += measured.passed_by
            apart_m = np.hypot(*(drive.origin + drive.path[0] - end))
            before = unfinished if apart_m < min(JUMP_M, 2 * vehicle.length_m) else {}
            unfinished, end = {}, drive.origin + drive.path[-1]
            for stretch in measured.stretches:
                use = before.get(stretch.class_index) if stretch.from_start else None
                if use is None:
                    use = _Use(recovery=bool(stretch.from_start and drive.steps[0] > 0))
                    self.uses[stretch.class_index].append(use)
                use.stretches.append(stretch)
                if stretch.to_end:
                    unfinished[stretch.class_index] = use
        self.metres = np.array([sum(use.length_m() for use in uses) for uses in self.uses])

    def in_words(self, index: int) -> str:
        metres, count = self.metres[index], len(self.uses[index])
        if not count:
            metres, count = self.touched[:, index]
        uses = "1 use" if count == 1 else f"{count:.0f} separate uses"
        return f"{metres:,.{0 if metres >= 10 else 1}f} m in {uses}" if count else "not driven on"

    def is_paint_on(self, ground: Array) -> Array:
        """[classes]: too thin to drive along, and with such `ground` on both sides."""
        filled, judged = self.thickness
        inlaid = self.inlaid[:, :-1] @ ground > MIN_PAINT_INLAID * self.inlaid.sum(axis=1)
        return np.asarray(inlaid & (filled < MAX_PAINT_FILLED * judged))


def open_ground(
    drives: Iterable[Demonstration],
    spec: ModelSpec,
    settings: Settings,
    inherited: Collection[str] = (),
    soft: Mapping[str, float] | None = None,
) -> OpenGround:
    """A class opens on lasting or repeated use, so that one slip opens nothing. `inherited` names
    those that the starting model may drive on."""
    names, length_m = spec.classes, settings.vehicle.length_m
    roles = class_roles(names, settings.safety)
    allowed = ~roles.movable[:-1] & [kind_of(name) not in ("person", "vehicle") for name in names]
    asked, kept = (
        _asked_for(names, allowed, settings),
        allowed & [bool(spelt_as(name, inherited)) for name in names],
    )
    seen = _Evidence(drives, spec, settings.vehicle, soft_heights_m(names, soft or {}))
    steady = allowed & (seen.steadiness[0] >= MIN_STEADY_SHARE * seen.steadiness[1])
    longest_m = np.array([max((use.length_m() for use in uses), default=0) for uses in seen.uses])
    usual = kept | steady & (longest_m >= LONG_LENGTHS * length_m)
    if not usual.any() and (seen.metres * allowed).any():
        usual[np.argmax(seen.metres * allowed)] = True
    meant = [_is_meant(uses, usual, length_m, seen.metres.sum()) for uses in seen.uses]
    used = usual | steady & meant
    paint = steady & ~roles.upright[:-1] & seen.is_paint_on(used)
    paint |= allowed & (seen.touched[1] > 0) & np.isin(range(len(names)), paint_classes(names))
    ground = OpenGround({}, {}, {})
    for index, name in enumerate(names):
        notes = {
            "a line or mark on open ground": paint[index],
            "open in the starting model": kept[index],
            "named in training.open_classes": asked[index],
        }
        why = ", ".join([seen.in_words(index), *(note for note, holds in notes.items() if holds)])
        if used[index] or paint[index] or asked[index]:
            ground.opened[name] = why
            taken, passed = len(seen.uses[index]), seen.passed_by[index]
            is_other = index != np.argmax(seen.metres) and not paint[index]
            if is_other and taken + passed < CHOICES:
                ground.doubted[name] = f"it was taken {taken} time(s), and passed by {passed}"
        elif allowed[index] and seen.touched[1, index]:
            ground.closed[name] = why + ("" if steady[index] else ", as labels that came and went")
    return ground


def _is_meant(uses: list[_Use], usual: Array, length_m: float, driven_m: float) -> bool:
    """Whether a class lay across the way for long or again and again, or was a habit."""
    uses = [use for use in uses if not use.recovery]
    whole_m = np.array([use.length_m() for use in uses])
    across_m = np.array([use.length_m(away_from=usual) for use in uses])
    return bool(
        across_m.max(initial=0) >= ACROSS_LENGTHS * length_m
        or (across_m > whole_m / 2).sum() >= REPEATS
        or (len(uses) >= REPEATS and whole_m.sum() >= HABIT_SHARE * driven_m)
    )


def _asked_for(names: tuple[str, ...], allowed: Array, settings: Settings) -> Array:
    asked = [spelt_as(name, names) or name for name in settings.training.open_classes]
    for name in asked:
        if name not in names:
            raise IrlNavError(
                f"training.open_classes: the model has no class '{name}'. {suggest(name, names)}"
            )
        if not allowed[names.index(name)]:
            raise IrlNavError(
                f"training.open_classes: '{name}' counts as people or vehicles, which never open."
            )
    return np.isin(names, asked)


def class_shares(demonstrations: Sequence[Demonstration], spec: ModelSpec) -> Array:
    """[classes]: each one's share of all the labelled points."""
    counts = np.zeros(len(spec.classes))
    for index in range(0, len(demonstrations), max(1, len(demonstrations) // EPISODES)):
        counts += np.bincount(demonstrations[index].classes[::POINT_STRIDE], minlength=len(counts))
    return counts / max(counts.sum(), 1)
