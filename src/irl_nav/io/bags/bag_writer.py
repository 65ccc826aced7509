"""Writes rosbag2 recordings."""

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

from irl_nav.errors import IrlNavError
from irl_nav.io.messages.typestore import TYPES

FORMAT_VERSION = 1
VERSION_KEY = "irl_nav_format_version"
"""In the bag's custom data. A bag that another recorder wrote has none."""


def _qos(latched: bool) -> Qos:
    durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
    never = QosTime(0, 0)
    return Qos(
        QosHistory.KEEP_LAST, 10, QosReliability.RELIABLE, durability,
        never, never, QosLiveliness.AUTOMATIC, never, avoid_ros_namespace_conventions=False,
    )  # fmt: skip


class BagWriter:
    def __init__(self, path: Path, storage: str = "mcap") -> None:
        if storage not in ("mcap", "sqlite3"):
            raise IrlNavError(f"'{storage}' is not a bag storage. Use mcap or sqlite3.")
        try:
            self._writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
            if storage == "mcap":
                self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
            self._writer.set_custom_data(VERSION_KEY, str(FORMAT_VERSION))
            self._writer.open()
        except (WriterError, OSError) as error:
            raise IrlNavError(f"cannot record to {path}: {error}") from None
        self._connections: dict[str, Connection] = {}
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
        self._writer.write(self._connections[topic], round(stamp_s * 1e9), data)
        self.count += 1

    def close(self) -> None:
        self._writer.close()

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
