"""Writes rosbag2 recordings."""

import json
import os
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer, WriterError
from rosbags.rosbag2.storage_mcap import McapWriter

from irl_nav.errors import IrlNavError
from irl_nav.io.messages.typestore import TYPES

FORMAT_VERSION = 1
VERSION_KEY = "irl_nav_format_version"
"""In the bag's custom data. A bag that another recorder wrote has none."""
SETTINGS_KEY = "irl_nav_settings"
"""There too: the settings that it was recorded with, as JSON with dotted keys."""


class RecordingError(IrlNavError):
    """The bag takes no more. It is closed, and what had reached the disk can be read."""


def _qos(latched: bool) -> Qos:
    durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
    never = QosTime(0, 0)
    return Qos(
        QosHistory.KEEP_LAST, 10, QosReliability.RELIABLE, durability,
        never, never, QosLiveliness.AUTOMATIC, never, avoid_ros_namespace_conventions=False,
    )  # fmt: skip


class BagWriter:
    def __init__(
        self, path: Path, storage: str = "mcap", settings: Mapping[str, Any] | None = None
    ) -> None:
        if storage not in ("mcap", "sqlite3"):
            raise IrlNavError(f"'{storage}' is not a bag storage. Use mcap or sqlite3.")
        try:
            self._writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
            if storage == "mcap":
                self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._writer.set_custom_data(VERSION_KEY, str(FORMAT_VERSION))
            if settings:
                self._writer.set_custom_data(SETTINGS_KEY, json.dumps(settings))
            self._writer.open()
        except (WriterError, OSError) as error:
            raise RecordingError(f"cannot record to {path}: {error}") from None
        self._connections: dict[str, Connection] = {}
        self._path, self._open = path, True
        self._disk = ThreadPoolExecutor(1)
        self._syncing: Future[None] | None = None
        self.count = 0

    def write(self, topic: str, stamp_s: float, message: Any) -> None:
        data = TYPES.serialize_cdr(message, message.__msgtype__)
        self.write_serialised(topic, message.__msgtype__, stamp_s, data)

    def write_serialised(
        self, topic: str, type_name: str, stamp_s: float, data: bytes | memoryview
    ) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                type_name,
                typestore=TYPES,
                offered_qos_profiles=[_qos(topic.endswith("/tf_static"))],
            )
        with self._ending_on_failure():
            self._writer.write(self._connections[topic], round(stamp_s * 1e9), data)
        self.count += 1

    def flush(self) -> None:
        """All messages of an mcap bag so far then outlive the process, and soon a power cut too."""
        storage = self._writer.storage
        if not isinstance(storage, McapWriter):
            return
        with self._ending_on_failure():
            if storage.chunk.bio.tell():
                storage.close_chunk()
            storage.bio.flush()
            if self._syncing and self._syncing.done():
                self._syncing.result()
                self._syncing = None
            # In a thread: a slow card can take seconds, and the next scans would be dropped.
            self._syncing = self._syncing or self._disk.submit(os.fsync, storage.bio.fileno())

    @contextmanager
    def _ending_on_failure(self) -> Iterator[None]:
        """Nothing may follow a torn record, even if there is room again: no reader would get by."""
        try:
            yield
        except OSError as error:
            self._open = False
            self._disk.shutdown()
            if isinstance(self._writer.storage, McapWriter):
                with suppress(OSError):
                    self._writer.storage.bio.close()
            raise RecordingError(
                f"the recording has ended, as {self._path} cannot be written: {error.strerror}. "
                "All but its last moment is kept. Make room, and start another"
            ) from None

    def close(self) -> None:
        if self._open:
            self._open = False
            self._disk.shutdown()
            with self._ending_on_failure():
                self._writer.close()

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
