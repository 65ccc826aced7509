"""Which of a model's classes are people and which are vehicles."""

import re
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.pose import Array
from irl_nav.perception.class_names import Kind, kind_of, spelt_as
from irl_nav.settings import Safety

PAINT_NAME = re.compile(r"(road|lane).?(line|mark)|marking|paint", re.IGNORECASE)


class Roles(NamedTuple):
    """Masks [classes + 1]. The last entry is for unlabelled points."""

    people: Array
    vehicles: Array
    upright: Array
    """What is no ground: those two, buildings, fences and poles."""
    lethal: Array
    """What blocks the body at any height."""

    @property
    def movable(self) -> Array:
        return np.asarray(self.people | self.vehicles)


@cache
def class_roles(classes: tuple[str, ...], safety: Safety) -> Roles:
    """A class is what its name says, or what `safety` lists it as. People are people whichever
    other classes a list names: only an empty list turns a role off."""
    named_people, structures = _of_kind(classes, "person"), _of_kind(classes, "structure")
    people = _listed(classes, safety, "yield_classes") | named_people & bool(safety.yield_classes)
    vehicles = _of_kind(classes, "vehicle") & ~people
    lethal = _listed(classes, safety, "lethal_classes")
    lethal |= (people | named_people) & bool(safety.lethal_classes)
    return Roles(people, vehicles, people | named_people | vehicles | structures, lethal)


def _of_kind(classes: tuple[str, ...], kind: Kind | None) -> Array:
    return np.array([*(kind_of(name) == kind for name in classes), False])


def _listed(classes: tuple[str, ...], safety: Safety, key: str) -> Array:
    """`pedestrian` and `vehicle` stand for their whole kind. So does any other name of a person
    or a vehicle, if the model has no class of that name."""
    mask = np.zeros(len(classes) + 1, bool)
    for typed in getattr(safety, key):
        name = spelt_as(typed, classes) or typed
        if name in classes and name not in ("pedestrian", "vehicle"):
            mask[classes.index(name)] = True
        elif kind_of(name) in ("person", "vehicle"):
            mask |= _of_kind(classes, kind_of(name))
        else:
            raise IrlNavError(
                f"safety.{key}: the model has no class '{name}'. {suggest(name, classes)}"
            )
    return mask


def people_and_vehicles(classes: tuple[str, ...], safety: Safety) -> dict[str, list[str]]:
    roles = class_roles(classes, safety)
    masks = {"people": roles.people, "vehicles": roles.vehicles}
    return {role: [classes[i] for i in np.flatnonzero(mask)] for role, mask in masks.items()}


def describe_roles(classes: tuple[str, ...], safety: Safety) -> str:
    """One line for `inspect`, `train` and `doctor`."""
    listed = people_and_vehicles(classes, safety).items()
    return "; ".join(f"{role}: {', '.join(names) or 'no class'}" for role, names in listed)


def paint_classes(classes: Sequence[str]) -> list[int]:
    return [index for index, name in enumerate(classes) if PAINT_NAME.search(name)]
