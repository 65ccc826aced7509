"""Reads the messages of one storage file, as far as it is whole. No file is ever written to.

rosbags' readers want an intact index, and can return nothing when a folder's metadata disagrees
with its files. These go by the records themselves.
"""

import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import zstandard
from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader
from rosbags.highlevel import AnyReader, AnyReaderError
from rosbags.rosbag1 import ReaderError as Ros1Error
from rosbags.serde import SerdeError

from irl_nav.errors import IrlNavError
from irl_nav.io.messages.typestore import TYPES

SUFFIXES = (".db3", ".mcap", ".bag", ".db3.zstd", ".mcap.zstd")
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"


class DamagedStorageError(IrlNavError):
    """The file holds less than it should. What came before this was whole."""


class Record(NamedTuple):
    topic: str
    type_name: str
    time_s: float
    """When it was recorded, which need not be its header's stamp."""
    load: Callable[[], Any]

    def message(self) -> Any:
        try:
            return self.load()
        except (
            SerdeError,
            zstandard.ZstdError,
            struct.error,
            AssertionError,
            IndexError,
            ValueError,
        ) as error:
            raise IrlNavError(f"a {self.type_name} cannot be decoded ({error})") from None


def read_storage(path: Path, topics: dict[str, str]) -> Iterator[Record]:
    """Every record, in the order written. Adds each topic and its type to `topics`."""
    if path.suffix == ".zstd":
        return _read_compressed(path, topics)
    return {".db3": _read_sqlite, ".mcap": _read_mcap, ".bag": _read_ros1}[path.suffix](
        path, topics
    )


def _decode(data: bytes, type_name: str) -> Any:
    if data.startswith(ZSTD_MAGIC):
        data = zstandard.ZstdDecompressor().decompressobj().decompress(data)
    return TYPES.deserialize_cdr(data, type_name)


def _read_compressed(path: Path, topics: dict[str, str]) -> Iterator[Record]:
    with tempfile.TemporaryDirectory() as scratch:
        plain = Path(scratch) / path.stem
        stream = zstandard.ZstdDecompressor().decompressobj()
        with path.open("rb") as source, plain.open("wb") as target:
            try:
                while not stream.eof and (chunk := source.read(1 << 16)):
                    target.write(stream.decompress(chunk))
            except zstandard.ZstdError:
                pass  # reported below, once the part before the damage has been read
        yield from read_storage(plain, topics)
        if not stream.eof:
            raise DamagedStorageError("its compressed stream is cut short")


def _read_sqlite(path: Path, topics: dict[str, str]) -> Iterator[Record]:
    with path.open("rb") as file:
        page = int.from_bytes(file.read(18)[16:], "big")
    page = 65536 if page <= 1 else page
    size, log = path.stat().st_size, path.with_name(f"{path.name}-wal")
    has_log = log.is_file() and log.stat().st_size > 0
    if not has_log and size % page == 0:
        yield from _query(f"{path.absolute().as_uri()}?immutable=1", topics)
        return
    # After a crash, SQLite must write to replay its log, and would read a torn page as zeros.
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copyfile(path, Path(scratch) / "copy.db3"))
        if has_log:
            shutil.copyfile(log, f"{copy}-wal")
        with copy.open("r+b") as writable:
            writable.truncate(size - size % page)
        yield from _query(copy.as_uri(), topics)
    if size % page:
        raise DamagedStorageError("it ends in the middle of a page")


def _query(uri: str, topics: dict[str, str]) -> Iterator[Record]:
    try:
        with closing(sqlite3.connect(uri, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # opens a file shorter than it says
            names = {
                row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")
            }
            topics.update(names.values())
            # One row at a time: a cursor reads ahead, and would lose the last whole row.
            query = "SELECT id, topic_id, timestamp, data FROM messages WHERE id > ? LIMIT 1"
            last = -1
            while row := database.execute(query, (last,)).fetchone():
                last, (topic, type_name) = row[0], names[row[1]]
                yield Record(topic, type_name, row[2] * 1e-9, partial(_decode, row[3], type_name))
    except (sqlite3.DatabaseError, KeyError) as error:
        raise DamagedStorageError(str(error)) from None


def _read_mcap(path: Path, topics: dict[str, str]) -> Iterator[Record]:
    schemas, channels, count = {0: ""}, {}, 0
    try:
        with path.open("rb") as file:
            # No record is longer than the file: a torn length must not ask for gigabytes.
            reader = StreamReader(file, validate_crcs=True, record_size_limit=path.stat().st_size)
            for record in reader.records:
                if isinstance(record, records.Schema):
                    schemas[record.id] = record.name
                elif isinstance(record, records.Channel):
                    channels[record.id] = record.topic, schemas[record.schema_id]
                    topics[record.topic] = schemas[record.schema_id]
                elif isinstance(record, records.Message):
                    topic, type_name = channels[record.channel_id]
                    if not file.peek(1):  # the reader does not notice a last payload that is short
                        raise DamagedStorageError("it ends without a footer")
                    count += 1
                    yield Record(
                        topic,
                        type_name,
                        record.log_time * 1e-9,
                        partial(_decode, record.data, type_name),
                    )
                elif isinstance(record, records.Statistics) and record.message_count > count:
                    raise DamagedStorageError(f"it declares {record.message_count} messages")
    except (
        McapError,
        zstandard.ZstdError,
        struct.error,
        KeyError,
        ValueError,
        RuntimeError,
    ) as error:
        raise DamagedStorageError(str(error) or "it ends without a footer") from None


def _read_ros1(path: Path, topics: dict[str, str]) -> Iterator[Record]:
    try:
        with AnyReader([path]) as reader:
            topics.update({link.topic: link.msgtype for link in reader.connections})
            for link, time_ns, data in reader.messages():
                load = partial(reader.typestore.deserialize_ros1, data, link.msgtype)
                yield Record(link.topic, link.msgtype, time_ns * 1e-9, load)
    except (AnyReaderError, Ros1Error) as error:
        raise DamagedStorageError(f"{error} (`rosbag reindex` mends a ROS 1 bag)") from None
