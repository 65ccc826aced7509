"""What all nodes share: the lifecycle, guarded callbacks, and a watch on their inputs."""

import math
import time
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, ClassVar, TypeVar, cast

from rclpy.duration import Duration
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from rclpy.qos import QoSProfile

from irl_nav.errors import IrlNavError
from irl_nav.geometry.transforms import CLOCK_JUMP_S
from irl_nav.io import messages
from irl_nav.ros import conversions, qos, topics, udp
from irl_nav.ros.health import CONFINED, EVENT_S, UNHEARD, Health
from irl_nav.ros.intra_process import DIRECT_TOPICS, DirectPublisher, IntraProcess
from irl_nav.ros.parameters import Options, declare_all
from irl_nav.ros.readers import MATCH_PERIOD_S, Reader, SharedReader
from irl_nav.ros.simulated_time import SimulatedTime

FIRST_MESSAGE_S = 60.0
"""An input may take this long, on the wall clock, to first appear: kernels may be compiling."""
DISPLAY_PERIOD_S = 0.5
T = TypeVar("T")


class StackNode(LifecycleNode):
    """A subclass builds itself in `setup`. Its callbacks run only while it is active."""

    NAME: ClassVar[str]
    OPTIONS: ClassVar[type[Options]] = Options
    ENDS_IF_UNCONFIGURED: ClassVar[bool] = False
    """Otherwise a node that cannot be configured stays, and says why on /diagnostics."""

    def __init__(self, bus: IntraProcess | None = None, **arguments: Any) -> None:
        """`bus` joins it to the other nodes of its process, if there are any."""
        super().__init__(
            self.NAME, automatically_declare_parameters_from_overrides=True, **arguments
        )
        self.simulated = bool(self.get_parameter("use_sim_time").value)
        """Whether time comes from /clock."""
        self._simulated_time = SimulatedTime(self) if self.simulated else None
        self.health = Health(self)
        self.options: Any
        self.options, self.settings = declare_all(
            self, self.OPTIONS, bus.option_names if bus else ()
        )
        self._bus = bus
        self.active = False
        self.exit_code: int | None = None
        """Set to end the process."""
        self.failures: dict[str, str] = {}
        """By the key of `guarded`, such as a topic's full name: why its latest call failed."""
        self._cleanups: list[Callable[[], object]] = []
        self._heard: dict[str, float | None] = {}
        self._readers: list[Reader | SharedReader] = []
        self._displayed: dict[str, float] = {}
        self._activated = self._last_now = self._clock_start_s = 0.0
        self._dropped_packets = 0

    def setup(self) -> None:
        """Loads what the node needs, compiles its kernels, and creates its topics."""
        raise NotImplementedError

    def halt(self) -> None:
        """Called when the node stops being active, and before the process ends."""

    def autostart(self) -> None:
        if self.options.autostart and self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()
        elif self.options.autostart and self.ENDS_IF_UNCONFIGURED:
            self.exit_code = 1

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.guarded("configuration", self._setup)()
        return (
            TransitionCallbackReturn.SUCCESS if self._cleanups else TransitionCallbackReturn.FAILURE
        )

    def _setup(self) -> None:
        try:
            self.setup()
        except Exception:
            self._tear_down()
            raise
        self.every(0.1, self._watch_inputs)
        self.every(MATCH_PERIOD_S, self._match_publishers)
        udp.widen_buffers()
        if not udp.has_room():
            self.every(EVENT_S / 2, self._watch_udp)

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.active, self._activated = True, time.monotonic()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: LifecycleState | None) -> TransitionCallbackReturn:
        if self.active:
            self.active = False
            self.halt()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self._tear_down()
        return TransitionCallbackReturn.SUCCESS

    def on_shutdown(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        return self.on_cleanup(state)

    def destroy_node(self) -> None:
        """rclpy's own leaves action servers on the graph until Python collects them."""
        self._tear_down()
        if self._simulated_time:
            self._simulated_time.destroy()
        super().destroy_node()

    def on_tear_down(self, cleanup: Callable[[], object]) -> None:
        self._cleanups.append(cleanup)

    def _tear_down(self) -> None:
        self.failures.clear()
        self._heard.clear()
        self._readers.clear()
        while self._cleanups:
            self._cleanups.pop()()

    def flush(self) -> None:
        """Gives the last messages, a brake among them, time to reach their readers."""
        for publisher in self.publishers:
            publisher.wait_for_all_acked(Duration(seconds=0.2))

    def now(self) -> float:
        if self._simulated_time:
            self._simulated_time.update()
        return float(self.get_clock().now().nanoseconds * 1e-9)

    def steady_now(self) -> float:
        """The time for timeouts: simulated time, or else a clock that nobody can set."""
        return self.now() if self.simulated else time.monotonic()

    def steady_stamp(self, stamp_s: float) -> float:
        """A stamp that has just arrived, in the time of `steady_now`. One that is more than a
        timeout ahead is void, or it would pass for fresh once the clock got there."""
        if self.simulated:
            return stamp_s
        age_s = self.now() - stamp_s
        return (
            time.monotonic() - age_s if age_s >= -self.settings.following.timeout_s else -math.inf
        )

    def seconds_since(self, then_s: float, steady: bool = False) -> float:
        """`then_s` is an earlier `now()`, or `steady_now()`. Simulated time reads 0 until the first
        /clock arrives, so 0 stands for the first time that this method saw."""
        now = self.steady_now() if steady else self.now()
        self._clock_start_s = min(self._clock_start_s or now, now)
        return now - (then_s or self._clock_start_s)

    def header(self, stamp_s: float | None = None) -> Any:
        """In the world frame; stamped now by default."""
        stamp_s = self.now() if stamp_s is None else stamp_s
        return messages.write_header(conversions.make, stamp_s, self.settings.frames.world)

    def guarded(self, key: str, callback: Callable[..., object]) -> Callable[..., None]:
        """No input may end the process: an error becomes a diagnostic that names `key`."""

        def run(*arguments: Any) -> None:
            self.failures.pop(key, None)
            try:
                callback(*arguments)
            except Exception as error:
                text = str(error) if isinstance(error, IrlNavError) else repr(error)
                self.failures[key] = text
                self.health.report(
                    key, f"{key}: {text}", lasts_s=EVENT_S if self.active else math.inf
                )
            else:
                if not self.active:
                    self.health.set(key, "")

        return run

    def publisher(self, type_name: str, topic: str, profile: QoSProfile) -> Any:
        made = self.create_publisher(conversions.message_type(type_name), topic, profile)
        self._cleanups.append(lambda: self.destroy_publisher(made))
        return (
            DirectPublisher(made, topic, self._bus)
            if self._bus and topic in DIRECT_TOPICS
            else made
        )

    def subscribe(
        self,
        type_name: str,
        topic: str,
        callback: Callable[[Any], object],
        profile: QoSProfile,
        watch: bool = False,
        raw: bool = False,
        shared: bool = False,
        plain: bool = False,
        wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        """With `watch`, silence on the topic is an error. A latched message is taken even while
        the node is inactive, since it will not come again. A best-effort profile reads reliable
        publishers reliably. A `shared` topic is taken from DDS once for all nodes of the process,
        so they must not change its messages. For `plain`, see `conversions.plain_from_bytes`,
        and for `wanted`, `Reader`."""
        name = self.resolve_topic_name(topic)
        run, latched = self.guarded(name, callback), profile.durability == qos.LATCHED.durability

        def receive(message: Any) -> None:
            if watch:
                self._heard[name] = self.steady_now()
            if self.active or latched:
                run(message)

        if watch:
            self._heard[name] = None
        if self._bus and topic in DIRECT_TOPICS:
            self._bus.readers[topic].append(receive)
            self._cleanups.append(partial(self._bus.readers[topic].remove, receive))
            return
        kind = conversions.message_type(type_name)

        def new_reader(take: Callable[[Any], object]) -> Reader:
            if not plain:
                return Reader(self, kind, topic, take, profile, raw, wanted)
            read = partial(conversions.plain_from_bytes, type_name)
            take_bytes = self.guarded(f"{name} (as bytes)", lambda data: take(read(data)))
            return Reader(self, kind, topic, take_bytes, profile, raw=True, wanted=wanted)

        if self._bus and shared:
            self._bus.shared[name].join(receive, new_reader)
            self._readers.append(self._bus.shared[name])
            self._cleanups.append(partial(self._bus.shared[name].leave, receive))
        else:
            self._readers.append(reader := new_reader(receive))
            self._cleanups.append(reader.destroy)

    def serve(self, kind: Any, name: str, callback: Callable[[Any, Any], object]) -> None:
        """`callback` fills the response. If it raises an IrlNavError, the response says why."""

        def respond(request: Any, response: Any) -> Any:
            reports = hasattr(response, "success")
            try:
                callback(request, response)
                if reports:
                    response.success = True
            except IrlNavError as error:
                self.health.event(name, str(error))
                if reports:
                    response.message = str(error)
            return response

        made = self.create_service(kind, name, respond)
        self._cleanups.append(lambda: self.destroy_service(made))

    def every(self, period_s: float, callback: Callable[[], object]) -> None:
        """On the steady clock, which also runs while simulated time stands."""
        run, clock = self.guarded(self.NAME, callback), self.health.wall_clock
        made = self.create_timer(period_s, lambda: run() if self.active else None, clock=clock)
        self._cleanups.append(lambda: self.destroy_timer(made))

    def one_per_process(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` returns. Composed nodes that ask with the same key get the same object."""
        objects = self._bus.objects if self._bus else {}
        if key not in objects:
            objects[key] = make()
        return cast(T, objects[key])

    def afterwards(self, work: Callable[[], object]) -> None:
        """For work that nobody waits for. Composed nodes first finish with what was published."""
        run = self.guarded(self.NAME, work)
        if self._bus:
            self._bus.deferred.append(run)
        else:
            run()

    def display_due(self, key: str, *publishers: Any) -> bool:
        """Whether to build something for display: only if someone listens, and not too often."""
        now = self.now()
        due = abs(now - self._displayed.get(key, -math.inf)) >= DISPLAY_PERIOD_S - 1e-3
        if due and any(publisher.get_subscription_count() for publisher in publishers):
            self._displayed[key] = now
            return True
        return False

    def _match_publishers(self) -> None:
        for reader in self._readers:
            reader.match_publishers()

    def _watch_udp(self) -> None:
        before, self._dropped_packets = self._dropped_packets, udp.dropped_packets()
        if 0 < before < self._dropped_packets:  # the first drops are discovery's burst
            cure = f"sudo sysctl -w net.core.rmem_max={udp.BUFFER_BYTES}"
            self.health.event("udp", f"UDP packets are being lost: run `{cure}` and start again")

    def _watch_inputs(self) -> None:
        now, timeout_s = self.now(), self.settings.following.timeout_s
        if now < self._last_now - CLOCK_JUMP_S:
            self.health.event("clock", f"the clock jumped back by {self._last_now - now:.1f} s")
        self._last_now = now
        for name, heard in self._heard.items():
            if heard is None:
                silent = time.monotonic() - self._activated > FIRST_MESSAGE_S
            else:
                self._heard[name] = heard = min(heard, self.steady_now())
                silent = self.seconds_since(heard, steady=True) > timeout_s
            cause = self.health.facts.get(CONFINED) if heard is None else None
            text = f"no messages on {name}"
            text += f". {cause}" if cause and f"/{topics.OWN}" not in name else ""
            self.health.set(f"{name} silent", text if silent else "")
        self.health.facts[UNHEARD] = " ".join(n for n, at in self._heard.items() if at is None)
