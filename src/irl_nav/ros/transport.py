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

from irl_nav.launching.graph import FOREIGN_SENSORS, SHARED_MEMORY_PROFILE
from irl_nav.ros import udp

VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
FIRST_PORT, PORTS_PER_DOMAIN = 7400, 250
EPHEMERAL_PORTS = range(32768, 61000)
HEALTH_CHECK_MS = 2**32 - 1
"""As late as can be. Just after a check, opening an idle port sleeps for a third of this."""
SENSOR_READERS = ("fusion", "segmenter", "recorder")
DATA_OVER_UDP = "<defaultUnicastLocatorList><locator><udpv4/></locator></defaultUnicastLocatorList>"


LOCAL_PEERS = range(32, 120)
"""With a range of LOCALHOST, ROS looks only for a host's first 32 processes. These are the rest."""


def _local_peers(base: int) -> str:
    ports = (base + 10 + 2 * index for index in LOCAL_PEERS)  # RTPS's discovery ports
    peer = "<locator><udpv4><address>127.0.0.1</address><port>{}</port></udpv4></locator>"
    peers = "".join(map(peer.format, ports))
    return f"<builtin><initialPeersList>{peers}</initialPeersList></builtin>"


def profile_for(domain_id: int, over_udp: bool = False, local: bool = False) -> str:
    """The shipped profile, with a data port drawn at random if the domain leaves room for one."""
    profile = SHARED_MEMORY_PROFILE.read_text(encoding="utf-8")
    if over_udp:
        profile = profile.replace("</rtps>", f"{DATA_OVER_UDP}</rtps>")
    base = FIRST_PORT + PORTS_PER_DOMAIN * domain_id
    if local and base + PORTS_PER_DOMAIN < 2**16:
        profile = profile.replace("</rtps>", f"{_local_peers(base)}</rtps>")
    ports = EPHEMERAL_PORTS[max(0, base - EPHEMERAL_PORTS.start) :]
    ports = ports[PORTS_PER_DOMAIN:-PORTS_PER_DOMAIN]
    if not ports:
        return profile
    port = f"<port><offsetd3>{secrets.choice(ports) - base}</offsetd3></port>"
    check = f"<healthy_check_timeout_ms>{HEALTH_CHECK_MS}</healthy_check_timeout_ms>"
    return profile.replace("<rtps>", f"<rtps>{port}").replace("</type>", f"</type>{check}")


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
    with tempfile.NamedTemporaryFile("w", prefix="irl_nav-", suffix=".xml") as profile:
        domain_id = int(domain) if domain.isdecimal() else 0
        profile.write(profile_for(domain_id, reads_over_udp(node_name), local))
        profile.flush()
        os.environ.update(dict.fromkeys(ours, profile.name))
        try:
            yield
        finally:
            os.environ.update(dict.fromkeys(ours, str(SHARED_MEMORY_PROFILE)))
