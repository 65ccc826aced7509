import socket
from contextlib import suppress

import pytest

from irl_nav.ros import udp

FRAGMENT, FRAGMENTS_A_TICK = bytes(64_000), 40


def received_of_a_burst(reader):
    with socket.socket(type=socket.SOCK_DGRAM) as writer:
        for _ in range(FRAGMENTS_A_TICK):
            writer.sendto(FRAGMENT, reader.getsockname())
    count = 0
    with suppress(TimeoutError):
        while reader.recv(1):
            count += 1
    return count


def test_a_ticks_burst_overflows_a_default_socket_and_fits_a_widened_one():
    with socket.socket(type=socket.SOCK_DGRAM) as reader:
        reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 212_992 // 2)
        reader.bind(("127.0.0.1", 0))
        reader.settimeout(0.1)
        before = udp.dropped_packets()
        lost = FRAGMENTS_A_TICK - received_of_a_burst(reader)
        assert lost > 30 and udp.dropped_packets() - before >= lost
        udp.widen_buffers()
        if not udp.has_room():
            pytest.skip("net.core.rmem_max is below 4 MB")
        assert received_of_a_burst(reader) == FRAGMENTS_A_TICK
