"""Keeps a node's process deaf to other hosts, so that none can arm, steer or reconfigure it.

ROS's own setting, a discovery range of LOCALHOST, lets in any host that names this one as a static
peer. Binding DDS to the loopback address would lose the drivers on this host, which by default use
its network address. So the kernel drops what comes from elsewhere, whatever DDS is set to.
"""

import array
import os
import socket
import struct

from irl_nav.errors import IrlNavError
from irl_nav.launching.graph import OPEN_NETWORK, network_environment, transport_environment
from irl_nav.ros import udp

CURE = (
    "The stack is confined to this host: for a driver or a base on another host or in a "
    f"container, launch with open_network:=true (for irl-nav-node, set {OPEN_NETWORK}=1)"
)
SO_ATTACH_FILTER = 26
LOAD, JUMP_IF_EQUAL, RETURN = 0x20, 0x15, 0x06
PACKET_TYPE, DEVICE_TYPE = 0xFFFFF004, 0xFFFFF01C
LOOPED_MULTICAST, LOOPBACK_DEVICE = 5, 772
FROM_THIS_HOST = (
    (LOAD, 0, 0, DEVICE_TYPE),
    (JUMP_IF_EQUAL, 2, 0, LOOPBACK_DEVICE),
    (LOAD, 0, 0, PACKET_TYPE),
    (JUMP_IF_EQUAL, 0, 1, LOOPED_MULTICAST),
    (RETURN, 0, 0, 0xFFFFFFFF),
    (RETURN, 0, 0, 0),
)
"""Classic BPF, as in Linux's filter.h: an operation, the steps to skip if true and if false, and
an operand. It returns how many bytes to keep."""


def wanted() -> bool:
    return os.environ.get(OPEN_NETWORK) != "1"


def limit_discovery() -> None:
    """Call this before DDS starts, which would else find other hosts before it can be confined."""
    os.environ.update(network_environment(is_open=False) | transport_environment())


def confine() -> None:
    """Call this once DDS has made its sockets, and before the nodes offer anything."""
    steps = array.array("B", b"".join(struct.pack("HBBI", *step) for step in FROM_THIS_HOST))
    program = struct.pack("HP", len(FROM_THIS_HOST), steps.buffer_info()[0])
    try:
        for each in udp.sockets(socket.IPPROTO_UDP, socket.IPPROTO_TCP):
            each.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER, program)
    except OSError as error:
        raise IrlNavError(
            f"cannot be confined to this host ({error.strerror}). Close the network in another "
            f"way, and launch with open_network:=true or set {OPEN_NETWORK}=1."
        ) from None
