"""Fast DDS's shared memory, set up so that the stack outlives a node's hard kill.

Left alone, Fast DDS (seen in 3.2.2) fails in two ways. If a reader dies while it takes a message,
the health check on its port sends each publisher into a recovery that locks one mutex twice and
never returns. And a restarted node gets the dead one's port, whose old queue a publisher may keep.
So the check is put off, and each start draws a new port for its data. Discovery keeps its usual
ports and announces that one; publishers forget the old one when its 20 s lease runs out.

A publisher that was started elsewhere has the default segment of 512 kB, which a tick's sensor data
overruns unless the reader keeps up to the millisecond. Its readers take that data over UDP instead.
"""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from xml.etree import ElementTree

from irl_nav.launching.graph import FOREIGN_SENSORS, SHARED_MEMORY_PROFILE
from irl_nav.ros import udp

VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
FIRST_PORT, PORTS_PER_DOMAIN = 7400, 250
EPHEMERAL_PORTS = range(32768, 61000)
HEALTH_CHECK_MS = 2**32 - 1
"""As late as can be. Just after a check, opening an idle port sleeps for a third of this."""
SENSOR_READERS = ("fusion", "segmenter", "recorder")
LOCAL_PEERS = range(32, 120)
"""With a range of LOCALHOST, ROS looks only for a host's first 32 processes. These are the rest."""


def profile_for(domain_id: int, over_udp: bool = False, local: bool = False) -> bytes:
    """The shipped profile, with a data port drawn at random if the domain leaves room for one."""
    profile = ElementTree.parse(SHARED_MEMORY_PROFILE).getroot()
    (rtps,), (memory,) = (profile.findall(f".//{{*}}{x}") for x in ("rtps", "transport_descriptor"))
    if over_udp:
        _add(rtps, "defaultUnicastLocatorList/locator/udpv4")
    base = FIRST_PORT + PORTS_PER_DOMAIN * domain_id
    if local and base + PORTS_PER_DOMAIN < 2**16:
        peers = _add(rtps, "builtin/initialPeersList")
        for index in LOCAL_PEERS:
            _add(peer := _add(peers, "locator/udpv4"), "address", "127.0.0.1")
            _add(peer, "port", base + 10 + 2 * index)  # RTPS's discovery ports
    ports = EPHEMERAL_PORTS[max(0, base - EPHEMERAL_PORTS.start) :]
    if ports := ports[PORTS_PER_DOMAIN:-PORTS_PER_DOMAIN]:
        _add(rtps, "port/offsetd3", secrets.choice(ports) - base)
        _add(memory, "healthy_check_timeout_ms", HEALTH_CHECK_MS)
    for element in profile.iter():  # Fast DDS takes no prefixes
        element.tag = element.tag.rpartition("}")[2]
    return bytes(ElementTree.tostring(profile))


def _add(element: ElementTree.Element, path: str, value: object = "") -> ElementTree.Element:
    element = reduce(ElementTree.SubElement, path.split("/"), element)
    element.text = str(value)
    return element


def reads_over_udp(node_name: str) -> bool:
    """Not where UDP has even less room, or where the user has chosen the transports."""
    wanted = node_name in SENSOR_READERS and bool(os.environ.get(FOREIGN_SENSORS))
    return wanted and "FASTDDS_BUILTIN_TRANSPORTS" not in os.environ and udp.has_room()


@contextmanager
def own_port(node_name: str) -> Iterator[None]:
    """Make the process's first node in this block. A user's own profile is left alone."""
    ours = [name for name in VARIABLES if os.environ.get(name) == str(SHARED_MEMORY_PROFILE)]
    domain = os.environ.get("ROS_DOMAIN_ID", "")
    local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    local &= os.environ.get("ROS_DISTRO") != "humble"  # where peers would end its multicast
    with tempfile.NamedTemporaryFile(prefix="irl_nav-", suffix=".xml") as profile:
        domain_id = int(domain) if domain.isdecimal() else 0
        profile.write(profile_for(domain_id, reads_over_udp(node_name), local))
        profile.flush()
        os.environ.update(dict.fromkeys(ours, profile.name))
        try:
            yield
        finally:
            os.environ.update(dict.fromkeys(ours, str(SHARED_MEMORY_PROFILE)))
