"""Room in the process's UDP sockets for one tick's sensor data, which arrives in a burst.

Linux gives a socket 208 kB, and a scan with its four images is 2.5 MB. What overflows is sent
again only with the writer's next heartbeat, by default up to 3 s later. Widening the sockets
themselves works with every DDS, and under a user's own profile too. Fast DDS's own setting,
`listenSocketBufferSize`, has no effect where ROS limits discovery to LOCALHOST.
"""

import socket
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

BUFFER_BYTES = 4 * 2**20
"""Linux doubles what it is asked for, after capping it at net.core.rmem_max."""
SO_MEMINFO = 55
MEMINFO = struct.Struct("32xI")
"""The ninth of that option's counters is the packets dropped."""


def has_room() -> bool:
    """Whether the system allows all of BUFFER_BYTES."""
    return _allowed_bytes() >= 2 * BUFFER_BYTES


def widen_buffers() -> None:
    """As far as the system allows. No buffer is made smaller."""
    allowed = _allowed_bytes()
    for udp in sockets(socket.IPPROTO_UDP):
        if udp.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < allowed:
            udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)


def dropped_packets() -> int:
    """So far, by all of this process's UDP sockets."""
    total = 0
    for udp in sockets(socket.IPPROTO_UDP):
        with suppress(OSError, struct.error):  # an emulated kernel may not count them
            total += MEMINFO.unpack(udp.getsockopt(socket.SOL_SOCKET, SO_MEMINFO, MEMINFO.size))[0]
    return total


def _allowed_bytes() -> int:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        return probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


def sockets(*protocols: int) -> Iterator[socket.socket]:
    """A duplicate of each of the process's own, which lasts until the next is asked for."""
    for entry in Path("/proc/self/fd").iterdir():
        try:
            if not entry.is_socket():
                continue
            duplicate = socket.fromfd(int(entry.name), socket.AF_INET, socket.SOCK_DGRAM)
        except OSError:  # another thread has closed it
            continue
        with duplicate:
            if duplicate.getsockopt(socket.SOL_SOCKET, socket.SO_PROTOCOL) in protocols:
                yield duplicate
