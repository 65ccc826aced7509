"""Label schemes: what a sensor's ids and colours mean, and which of a model's classes each is."""

import binascii
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from irl_nav.errors import IrlNavError, suggest
from irl_nav.files import CONFIG_DIR, read_mapping
from irl_nav.geometry.pose import Array
from irl_nav.perception.class_names import counterpart, spelt_as
from irl_nav.schema import Schema, check_version, validate

FORMAT_VERSION = 1
UNLABELLED = 65535
"""The label id of a point that no camera saw."""
VOID = 255
"""What most data sets and networks give to what they do not label."""
PALETTE_SCHEME = "carla-0.9.14"
"""Reads colours when no scheme is named. It knows every CARLA and Cityscapes colour."""
MAX_UNKNOWN_SHARE = 0.02
"""More unknown labels than this mean a wrong scheme, rather than a few stray pixels."""

Byte = Annotated[int, Field(ge=0, le=255)]
Colour = tuple[Byte, Byte, Byte]


class Label(Schema):
    name: str
    colour: Colour | None = None
    also: tuple[Colour, ...] = ()
    """Other colours with the same meaning."""
    model_class: str | None = Field(default=None, alias="class")
    """The class to use when the model has none of this label's name."""
    ignore: bool = False


class _SchemeFile(Schema):
    name: str
    labels: dict[Annotated[int, Field(ge=0, lt=UNLABELLED)], Label] = Field(min_length=1)
    id_mask: int = Field(default=2**32 - 1, gt=0)
    """The bits of an integer label that hold its id; SemanticKITTI keeps instances in the rest."""


def pack_colour(colour: Colour) -> int:
    return colour[0] << 16 | colour[1] << 8 | colour[2]


def _swap(colour: int) -> int:
    return (colour & 0xFF) << 16 | colour & 0xFF00 | colour >> 16


class LabelScheme:
    """Label ids are uint16 arrays; colours are uint32 arrays of 0xRRGGBB."""

    def __init__(self, name: str, labels: dict[int, Label], id_mask: int = 2**32 - 1) -> None:
        self.name = name
        self.labels = labels
        self.id_mask = id_mask
        self._by_colour: dict[int, int] = {}
        self._class_tables: dict[tuple[str, ...], Array] = {}
        for label_id, label in labels.items():
            for colour in filter(None, (label.colour, *label.also)):
                if self._by_colour.setdefault(pack_colour(colour), label_id) != label_id:
                    raise IrlNavError(f"label scheme '{name}': two labels are coloured {colour}.")

    @property
    def fingerprint(self) -> int:
        """Sixteen bits that a labelled cloud carries, so that no other scheme ever reads it."""
        return binascii.crc_hqx(self.name.encode(), 0)

    @cached_property
    def colours(self) -> Array:
        """The colour of each label id, for display."""
        table = np.full(UNLABELLED + 1, 0x505050, np.uint32)
        for label_id, label in self.labels.items():
            arbitrary = binascii.crc32(label.name.encode()) & 0xFFFFFF
            table[label_id] = pack_colour(label.colour) if label.colour else arbitrary
        return table

    @cached_property
    def _has_id(self) -> Array:
        known = np.zeros(UNLABELLED + 1, bool)
        known[[*self.labels, UNLABELLED]] = True
        return known

    def id_of(self, name: str) -> int:
        return next(label_id for label_id, label in self.labels.items() if label.name == name)

    def from_ids(self, ids: Array) -> Array:
        """Checks raw integer labels. A negative one marks an unlabelled point, and so does the
        largest of its type, such as 255, unless the scheme has that id."""
        if ids.dtype.kind == "u" and len(ids):  # the usual case: the scheme has every id
            masked = ids & ids.dtype.type(self.id_mask & np.iinfo(ids.dtype).max)
            if masked.max() <= UNLABELLED and self._has_id.take(masked).all():
                return masked.astype(np.uint16)
        void = np.iinfo(ids.dtype).max & self.id_mask if ids.dtype.kind == "u" else VOID
        ids = ids.astype(np.int64)
        ids = np.where(ids < 0, UNLABELLED, ids & self.id_mask)
        known = dict.fromkeys((VOID, void, UNLABELLED), UNLABELLED) | {i: i for i in self.labels}
        return self._translate(ids, [known], "label id {}")

    def from_colours(self, colours: Array, allow_tags: bool = True) -> Array:
        """Reads palette colours, also with red and blue swapped. With `allow_tags` it reads ids
        too: in red alone, as CARLA's raw tags are, or the same in all three channels."""
        readings = self._colour_readings
        return self._translate(
            colours & 0xFFFFFF, readings if allow_tags else readings[::3], "colour #{:06x}"
        )

    @cached_property
    def _colour_readings(self) -> list[dict[int, int]]:
        """From a colour to an id: as the palette has it, in red, in grey, and swapped."""
        ids = {VOID: UNLABELLED} | {i: i for i in self.labels if i < 256}
        tags = [{i * spread: ids[i] for i in ids} for spread in (1 << 16, 0x010101)]
        swapped = {_swap(colour): label_id for colour, label_id in self._by_colour.items()}
        return [self._by_colour, *tags, swapped]

    def has_colours(self, colours: Array) -> Array:
        return np.isin(colours, list(self._by_colour))

    def _translate(self, codes: Array, readings: list[dict[int, int]], wording: str) -> Array:
        """By the first of the `readings`, unless a later one leaves far fewer codes unknown."""
        # Neighbouring points mostly share a label, so only the start of each run is looked up.
        starts = np.flatnonzero(np.concatenate([[True], codes[1:] != codes[:-1]])[: len(codes)])
        lengths = np.diff(starts, append=len(codes))
        distinct, which = np.unique(codes[starts], return_inverse=True)
        counts = np.bincount(which, lengths, len(distinct))
        ids = np.full(len(distinct), -1)
        for known in readings:
            read = np.array([known.get(code, -1) for code in distinct.tolist()], np.int64)
            if known is readings[0] or 10 * counts[read < 0].sum() < counts[ids < 0].sum():
                ids = read
            if (ids >= 0).all():
                break
        unknown_counts = counts * (ids < 0)
        if unknown_counts.sum() > MAX_UNKNOWN_SHARE * len(codes):
            share = unknown_counts.sum() / len(codes)
            example = wording.format(int(distinct[unknown_counts.argmax()]))
            raise IrlNavError(
                f"{share:.0%} of the labels, such as {example}, are not in "
                f"the scheme '{self.name}'. Name the right one with --labels or fusion.labels."
            )
        return np.repeat(np.where(ids < 0, UNLABELLED, ids).astype(np.uint16)[which], lengths)

    def class_table(self, classes: tuple[str, ...]) -> Array:
        """For each label id, its index in `classes`, matched by name; -1 if ignored. A person or
        a vehicle whose name the model lacks becomes the model's own class of that kind."""
        if classes not in self._class_tables:
            table = np.full(UNLABELLED + 1, -1, np.int8)
            for label_id, label in self.labels.items():
                name = spelt_as(label.name, classes) or spelt_as(label.model_class, classes)
                if label.ignore:
                    continue
                if name is None:
                    name = counterpart(label.model_class or label.name, classes)
                if name is None:
                    raise IrlNavError(
                        f"label scheme '{self.name}' does not fit the model: label {label_id} "
                        f"('{label.name}') is none of its classes ({', '.join(classes)}). "
                        "Give the label one of them as `class`, set `ignore: true`, or list "
                        "your own classes in architecture.classes."
                    )
                table[label_id] = classes.index(name)
            self._class_tables[classes] = table
        return self._class_tables[classes]


def built_in_schemes() -> dict[str, Path]:
    return {path.stem: path for path in sorted((CONFIG_DIR / "labels").glob("*.yaml"))}


@cache
def _built_in(name: str) -> LabelScheme:
    return _read_scheme(built_in_schemes()[name])


def _read_scheme(path: Path) -> LabelScheme:
    content = read_mapping(path)
    check_version(content.pop("format_version", 1), FORMAT_VERSION, path)
    parsed = validate(_SchemeFile, {"name": path.stem} | content, path)
    return LabelScheme(parsed.name, parsed.labels, parsed.id_mask)


def load_scheme(name: str | Path) -> LabelScheme:
    """A built-in scheme by its name, or a user's by the path of its YAML file."""
    if str(name).lower() in built_in_schemes():
        return _built_in(str(name).lower())
    if not Path(name).is_file():
        hint = suggest(str(name), built_in_schemes())
        raise IrlNavError(f"'{name}' is neither a built-in label scheme nor a file. {hint}")
    return _read_scheme(Path(name))


@cache
def scheme_with_fingerprint(fingerprint: int, named: LabelScheme | None) -> LabelScheme:
    """The scheme that a labelled cloud says it was written in."""
    for scheme in filter(None, (named, *map(_built_in, built_in_schemes()))):
        if scheme.fingerprint == fingerprint:
            return scheme
    raise IrlNavError(
        "the cloud was labelled with a scheme that is not built in"
        + (f", and not '{named.name}'" if named else "")
        + ". Give its YAML file with --labels or fusion.labels."
    )
