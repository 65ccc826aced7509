"""Keeps commands and nodes from replacing the user's files.

A command may replace what it wrote itself, as long as that is unchanged. A hidden file in each
folder holds a checksum of each such output, so the knowledge moves and is deleted with the folder.
"""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from irl_nav.errors import IrlNavError

CHECKSUMS = ".irl_nav_outputs"


class OutputExistsError(IrlNavError):
    """Writing would replace something of the user's."""


def _checksum(writer: str, path: Path) -> bytes:
    """Covers the writer and the name too: one command's picture is not another's to replace."""
    digest = hashlib.sha256(os.fsencode(f"{writer}/{path.name}/"))
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest().encode()


def _is_own(writer: str, path: Path) -> bool:
    try:
        known = path.with_name(CHECKSUMS).read_bytes()
        return not path.is_symlink() and _checksum(writer, path) in known
    except OSError:
        return False


def check_outputs(writer: str, paths: Iterable[Path], overwrite: bool, instead: str = "") -> None:
    """Refuses unless each path is free, or holds what `writer` left there. `instead` is a cure
    to offer beside the usual ones."""
    for path in filter(os.path.lexists, paths):
        if path.exists() and not path.is_file():
            raise OutputExistsError(f"{path} exists already, and is no file. Choose another name.")
        if not (overwrite or _is_own(writer, path)):
            raise OutputExistsError(
                f"{path} exists already, and may be your own work. {instead}Choose another place, "
                "or replace it with --overwrite (for a node, overwrite:=true)."
            )


def _version(path: Path) -> tuple[int, int] | None:
    with suppress(OSError):
        return path.stat().st_ino, path.stat().st_mtime_ns
    return None


@contextmanager
def writing(writer: str, paths: Sequence[Path], overwrite: bool) -> Iterator[None]:
    """Checks the paths first. Those that the block wrote are then `writer`'s, even if it fails."""
    check_outputs(writer, paths, overwrite)
    before = {path: _version(path) for path in paths}
    try:
        yield
    finally:
        for path in paths:
            if _version(path) not in (None, before[path]):
                # Appending lets commands share a folder. A lost line only costs a refusal.
                with suppress(OSError), path.with_name(CHECKSUMS).open("ab") as known:
                    known.write(_checksum(writer, path) + b"\n")
