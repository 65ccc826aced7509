"""OpenStreetMap's tags, wherever an exporter put them and however it spelt them."""

import ast
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

Tags = dict[str, set[str]]
"""Keys and values are in lower case, and a key has `_` for `:`, as GDAL's columns do. A way that
was merged from several has several values; a column that is empty for it has none."""

_CONTAINERS = {"other_tags", "all_tags", "tags"}
_OTHER_KEYS = {"fclass": "highway", "motor_vehi": "motor_vehicle", "one_way": "oneway"}
"""Geofabrik's column, a Shapefile's ten letters, and a common slip."""
_EMPTY = {"", "none", "null", "nan", "<na>"}
_SAME = {"true": "yes", "1.0": "1", "false": "no", "0.0": "0", "-1.0": "-1"}
_QUOTED = r'"((?:[^"\\]|\\.)*)"'
_HSTORE_PAIR = re.compile(rf"\s*{_QUOTED}\s*=>\s*(?:{_QUOTED}|NULL)\s*(?:,|$)", re.DOTALL)
_RULE = re.compile("highway|oneway|access|vehicle|motorcar", re.IGNORECASE)


def read_tags(properties: dict[str, Any]) -> Tags:
    """Raises ValueError if a property that holds tags cannot be read."""
    tags: Tags = {}
    for key, value in _entries(properties):
        tags.setdefault(_name_of(key), set()).update(_values(value))
    return tags


@lru_cache(4096)
def _name_of(key: str) -> str:
    key = re.sub("^tags?_", "", re.sub(r"[:.\s-]", "_", key.strip().lower()))
    return _OTHER_KEYS.get(key, key)


def _entries(properties: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in properties.items():
        if key.lower() not in _CONTAINERS:
            yield key, value
        elif (inner := _unpacked(value)) is not None:
            yield from _entries(inner)
        elif key.lower() != "tags" or _RULE.search(str(value)):  # else they are the user's own
            raise ValueError(f"{key} is neither hstore nor a JSON object: {str(value)[:80]!r}")


def _unpacked(value: Any) -> dict[str, Any] | None:
    if isinstance(value, str) and value.lstrip().startswith("{"):
        value = _literal(value)
    if isinstance(value, dict):
        return value
    if not value or str(value).strip().lower() in _EMPTY:
        return {}
    if isinstance(value, str) and not _HSTORE_PAIR.sub("", value):
        return dict(_HSTORE_PAIR.findall(value))
    return None


def _literal(text: str) -> Any:
    """JSON, or a list or dictionary as pandas prints it; else the text itself."""
    for read in (json.loads, ast.literal_eval):
        try:
            return read(text.strip())
        except (ValueError, SyntaxError, TypeError, RecursionError):
            continue
    return text


def _values(value: Any) -> Iterator[str]:
    """Of a conditional, such as `no @ (Mo-Fr; Sa); yes @ Su`, the values without their times."""
    if isinstance(value, str) and value.lstrip().startswith("["):
        value = _literal(value)
    if isinstance(value, list):
        yield from (each for item in value for each in _values(item))
        return
    for part in re.sub(r"(?<=@)\s*\([^()]*\)", "", str(value).lower()).split(";"):
        if (word := part.partition("@")[0].strip()) not in _EMPTY:
            yield _SAME.get(word, word)
