"""Reading YAML and JSON as people save them, and writing files whole or not at all."""

import codecs
import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from irl_nav.errors import IrlNavError

CONFIG_DIR = Path(__file__).parent / "config"
ASSETS_DIR = Path(__file__).parent / "assets"
SHIPPED_MODEL = ASSETS_DIR / "town.safetensors"
DEMO_TOWN = ASSETS_DIR / "demo_town.xodr"
DEMO_ROUTES = ASSETS_DIR / "demo_routes.json"
PAPER_RIG = CONFIG_DIR / "objects.json"


def read_text(path: Path) -> str:
    """The file's text, whether it is UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise IrlNavError(f"{path}: cannot be read: {error.strerror}.") from None
    try:
        text = raw.decode(json.detect_encoding(raw))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise IrlNavError(f"{path}: line {line} is not UTF-8. Save the file as UTF-8.") from None
    return text.lstrip(codecs.BOM_UTF8.decode()).replace("\r\n", "\n").replace("\r", "\n")


def _without_repeats(pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    keys = [key for key, _ in pairs]
    if len(set(keys)) < len(keys):
        raise ValueError(f"'{next(key for key in keys if keys.count(key) > 1)}' is given twice")
    return dict(pairs)


class _StrictLoader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        _without_repeats([(str(key.value), None) for key, _ in node.value])
        return super().construct_mapping(node, deep)


def read_mapping(path: Path) -> dict[Any, Any]:
    """The top-level mapping of a JSON file (by its suffix) or a YAML file. Empty reads as {}."""
    text = read_text(path)
    try:
        if path.suffix.lower() == ".json":
            content = json.loads(text, object_pairs_hook=_without_repeats)
        else:
            content = yaml.load(text, _StrictLoader)
    except (ValueError, yaml.YAMLError) as error:
        raise IrlNavError(f"{path}: cannot be parsed: {' '.join(str(error).split())}") from None
    if content is not None and not isinstance(content, dict):
        raise IrlNavError(f"{path}: expected keys and values, found a {type(content).__name__}.")
    return content or {}


@contextmanager
def reading_arrays(path: Path, what: str) -> Iterator[Any]:
    """Opens an .npz file. Damage, a missing array or a wrong shape in the block gives one error."""
    try:
        with np.load(path) as file:
            yield file
    except (
        *(OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError),
        *(LookupError, TypeError, ValueError),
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
