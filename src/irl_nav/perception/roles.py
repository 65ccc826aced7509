"""Which of a model's classes are people and which are vehicles."""

from functools import cache
from typing import NamedTuple

import numpy as np

from irl_nav.errors import IrlNavError, suggest
from irl_nav.geometry.pose import Array
from irl_nav.settings import Safety


class Roles(NamedTuple):
    """Masks [classes + 1]. The last entry is for unlabelled points."""

    people: Array
    vehicles: Array
    upright: Array
    """What is no ground: those two, buildings and poles."""
    lethal: Array
    """What blocks the body at any height."""
    hidden: Array
    """Those of the lethal classes that the cost network is not shown."""

    @property
    def movable(self) -> Array:
        return np.asarray(self.people | self.vehicles)


@cache
def class_roles(classes: tuple[str, ...], safety: Safety) -> Roles:
    people = _named(classes, safety, "yield_classes")
    vehicles = _among(classes, ("vehicle",))
    upright = people | vehicles | _among(classes, ("building", "pole"))
    lethal = _named(classes, safety, "lethal_classes")
    hidden = lethal & _named(classes, safety, "hidden_classes") & safety.enabled
    return Roles(people, vehicles, upright, lethal, hidden)


def _among(classes: tuple[str, ...], names: tuple[str, ...]) -> Array:
    return np.array([*(name in names for name in classes), False])


def _named(classes: tuple[str, ...], safety: Safety, key: str) -> Array:
    """A default name that the model lacks is passed over. One that the user gave is an error."""
    names = getattr(safety, key)
    for name in set(names) - set(classes) if names != Safety.model_fields[key].default else ():
        raise IrlNavError(
            f"safety.{key}: the model has no class '{name}'. {suggest(name, classes)}"
        )
    return _among(classes, names)


def describe_roles(classes: tuple[str, ...], safety: Safety) -> str:
    """One line for `inspect`, `train` and `doctor`."""
    roles = class_roles(classes, safety)
    people, vehicles = (
        ", ".join(classes[index] for index in np.flatnonzero(mask)) or "no class"
        for mask in (roles.people, roles.vehicles)
    )
    return f"people: {people}; vehicles: {vehicles}"
