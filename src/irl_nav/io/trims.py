"""The stretches of a recording that its owner wants left out of training.

They are kept in a file beside the recording, which itself never changes.
"""

import math
from collections.abc import Iterable
from pathlib import Path

from pydantic import field_validator

from irl_nav.errors import IrlNavError
from irl_nav.files import read_mapping, replacing
from irl_nav.schema import Schema, check_version, validate

FORMAT_VERSION = 1
SUFFIX = ".trim.yaml"
Span = tuple[float, float]
"""Seconds from the recording's first scan."""
ALL: Span = (0.0, math.inf)


class _File(Schema, allow_inf_nan=True):
    drop: tuple[Span, ...] = ()

    @field_validator("drop")
    @classmethod
    def _run_forward(cls, spans: tuple[Span, ...]) -> tuple[Span, ...]:
        for first, last in spans:
            if not 0 <= first < last:
                raise ValueError(f"[{first:g}, {last:g}] is no span of seconds, first to last")
        return spans


def trim_file(recording: Path) -> Path:
    """One file serves a bag's folder and every file in it."""
    path = recording.resolve()
    path = path.parent if path.is_file() and (path.parent / "metadata.yaml").is_file() else path
    return path.with_name(path.name + SUFFIX)


def read_trims(recording: Path) -> list[Span]:
    if not (file := trim_file(recording)).exists():
        return []
    content = dict(read_mapping(file))
    check_version(content.pop("format_version", 1), FORMAT_VERSION, file)
    return merged(validate(_File, content, file).drop)


def write_trims(recording: Path, spans: Iterable[Span]) -> Path:
    rows = [f"  - [{first:g}, {last:g}]".replace("inf", ".inf") for first, last in merged(spans)]
    head = [f"format_version: {FORMAT_VERSION}", "drop:  # seconds from the first scan"]
    with replacing(file := trim_file(recording)) as scratch:
        scratch.write_text("\n".join([*head, *rows, ""]), encoding="utf-8")
    return file


def merged(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for first, last in sorted(spans):
        if joined and first <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        else:
            joined.append((first, last))
    return joined


def parse_span(text: str) -> Span:
    """From `12:20`, `:20`, `12:` or `all`."""
    if text.strip().lower() == "all":
        return ALL
    try:
        first, last = (part.strip() for part in text.split(":"))
        span = float(first or 0), float(last or math.inf)
    except ValueError:
        span = math.nan, math.nan
    if not 0 <= span[0] < span[1]:
        raise IrlNavError(f"'{text}' is no span of seconds. Write it as 12:20, :20, 12: or all.")
    return span


def in_words(spans: Iterable[Span]) -> str:
    def one(first: float, last: float) -> str:
        if last < math.inf:
            return f"{round(first, 1):g} to {round(last, 1):g} s"
        return f"{round(first, 1):g} s to the end" if first else "all of it"

    return ", ".join(one(*span) for span in spans)
