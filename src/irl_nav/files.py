"""Reading YAML and JSON as people save them, and writing files whole or not at all."""

import codecs
import json
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import ruamel.yaml
from ruamel.yaml import events
from ruamel.yaml.constructor import SafeConstructor

from irl_nav.errors import IrlNavError
from irl_nav.limits import (
    MAX_ARRAY_BYTES,
    MAX_NESTING,
    MAX_TEXT_BYTES,
    MAX_YAML_BYTES,
    MAX_YAML_VALUES,
)

CONFIG_DIR = Path(__file__).parent / "config"
ASSETS_DIR = Path(__file__).parent / "assets"
SHIPPED_MODEL = ASSETS_DIR / "town.safetensors"
SHIPPED_MODELS = {"shipped": SHIPPED_MODEL, "sidewalk": ASSETS_DIR / "sidewalk.safetensors"}
DEMO_TOWN = ASSETS_DIR / "demo_town.xodr"
DEMO_ROUTES = ASSETS_DIR / "demo_routes.json"
PAPER_RIG = CONFIG_DIR / "objects.json"


def read_text(path: Path) -> str:
    """The file's text, whether it is UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise IrlNavError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(raw) > MAX_TEXT_BYTES:
        raise IrlNavError(f"{path}: larger than {MAX_TEXT_BYTES:,} bytes, the limit for text.")
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise IrlNavError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    return text.lstrip(codecs.BOM_UTF8.decode()).replace("\r\n", "\n").replace("\r", "\n")


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    """`10`, `010` and `"10"` are one key."""
    seen = set()
    for key, _ in pairs:
        plain = str(key).lstrip("0") if str(key).isdecimal() else str(key)
        if plain in seen:
            raise ValueError(f"'{key}' is given twice")
        seen.add(plain)
    return dict(pairs)


class _AsTyped(SafeConstructor):
    """YAML 1.2, but `007` and dates stay text: the schema reads them as the number or the name that
    their key needs. A repeated key is refused."""

    def construct_yaml_int(self, node: Any) -> Any:
        is_padded = re.match(r"[-+]?0[^x]", node.value)
        return node.value if is_padded else super().construct_yaml_int(node)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        _without_repeats([(key.value, None) for key, _ in node.value if key.id == "scalar"])
        return super().construct_mapping(node, deep)


_AsTyped.add_constructor("tag:yaml.org,2002:int", _AsTyped.construct_yaml_int)
for _kind in ("timestamp", "value"):
    _AsTyped.add_constructor(f"tag:yaml.org,2002:{_kind}", _AsTyped.construct_scalar)


def _yaml() -> ruamel.yaml.YAML:
    reader = ruamel.yaml.YAML(typ="safe")
    reader.Constructor = _AsTyped
    return reader


_HINTS = {
    "\xa0": " It has a no-break space: retype the blanks.",
    "(?m)^```": " Remove the ``` lines around it.",
    r"(?m)^ *\t+\w": " Indent with spaces, not tabs.",
}
_TOO_DEEP = f"it is nested more than {MAX_NESTING} deep, which is the limit"


def _events(text: str) -> Iterator[Any]:
    _, parser = _yaml().get_constructor_parser(text)
    while parser.check_event():
        yield parser.get_event()


def _check_yaml_size(text: str) -> None:
    """Goes by the parser's events, so nothing recurses and no alias is expanded."""
    if len(text) > MAX_YAML_BYTES:
        raise ValueError(f"it has {len(text):,} characters; the limit is {MAX_YAML_BYTES:,}")
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    total = 0
    for event in _events(text):
        if getattr(event, "tag", None) not in (None, "tag:yaml.org,2002:str"):
            raise ValueError(f"the tag '{event.tag}' is not read; drop it, or quote it")
        if isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        elif isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, total))
        elif isinstance(event, events.AliasEvent):
            if event.anchor in dict(opened):
                raise ValueError(f"the alias *{event.anchor} contains itself")
            total += sizes.get(event.anchor, 0)
        total += 1
        if len(opened) > MAX_NESTING:
            raise ValueError(_TOO_DEEP)
        if total > MAX_YAML_VALUES:
            raise ValueError(f"it holds more than {MAX_YAML_VALUES:,} values, which is the limit")


def _check_depth(content: Any) -> None:
    level = [content]
    for _ in range(MAX_NESTING + 1):
        nested = [value for value in level if isinstance(value, dict | list)]
        level = [item for v in nested for item in (v.values() if isinstance(v, dict) else v)]
    if nested:
        raise ValueError(_TOO_DEEP)


def parse(text: str, source: object, as_json: bool = False) -> Any:
    """The value of a YAML or JSON text. An error names `source`."""
    try:
        if as_json:
            content = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            _check_yaml_size(text)
            content = _yaml().load(text)
        _check_depth(content)
    except RecursionError:
        raise IrlNavError(f"{source}: cannot be parsed: {_TOO_DEEP}.") from None
    except (ValueError, TypeError, ruamel.yaml.YAMLError) as error:
        hint = next((hint for sign, hint in _HINTS.items() if re.search(sign, text)), "")
        why = _TOO_DEEP if "nesting depth" in str(error) else " ".join(str(error).split())
        raise IrlNavError(f"{source}: cannot be parsed: {why.rstrip('.')}.{hint}") from None
    return content


def read_mapping(path: Path) -> dict[Any, Any]:
    """The top-level mapping of a JSON file (by its suffix) or a YAML file. Empty reads as {}."""
    content = parse(read_text(path), path, as_json=path.suffix.lower() == ".json")
    if content is not None and not isinstance(content, dict):
        raise IrlNavError(f"{path}: expected keys and values, found a {type(content).__name__}.")
    return content or {}


@contextmanager
def reading_arrays(path: Path, what: str) -> Iterator[Any]:
    """Opens an .npz file. Damage, a missing array or a wrong shape in the block gives one error."""
    try:
        with np.load(path) as file:
            if (size := sum(entry.file_size for entry in file.zip.infolist())) > MAX_ARRAY_BYTES:
                raise IrlNavError(
                    f"{path}: it unpacks to {size:,} bytes; the limit is {MAX_ARRAY_BYTES:,}."
                )
            yield file
    except (
        *(OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError),
        *(LookupError, TypeError, ValueError, MemoryError),
    ) as error:
        raise IrlNavError(f"{path}: damaged, or not {what} ({error}).") from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path that takes the place of `path` only once it is wholly on disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_json(path: Path, content: object) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(content, separators=(",", ":")) + "\n")
