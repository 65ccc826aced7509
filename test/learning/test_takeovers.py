import numpy as np
import pytest

from irl_nav import IrlNavError, Model, Settings, load_demonstrations, save_model
from irl_nav.evaluation.takeovers import supervised
from irl_nav.files import DEMO_TOWN
from irl_nav.io.messages.typestore import make
from irl_nav.learning.samples import Sampler
from irl_nav.sim.record import record_drive
from irl_nav.sim.route_files import Route
from support.command import inspect_bag
from support.scenes import drive_messages, header, write_bag

OVERRIDE = "/carla/ego_vehicle/vehicle_control_manual_override"


def marked_bag(path, **switches):
    """A drive from x = 0 to 59. Each switch is a topic, and its value from each x on."""
    entries = list(drive_messages(range(60)))
    for topic, changes in switches.items():
        entries += [(topic, x / 10 - 0.01, make("std_msgs/Bool", data=on)) for x, on in changes]
    return write_bag(path, sorted(entries, key=lambda entry: entry[1]))


def spans(bag, **topics):
    settings = Settings().changed({f"topics.{key}": value for key, value in topics.items()})
    return [tuple(d.path[[0, -1], 0] + d.origin[0]) for d in load_demonstrations([bag], settings)]


@pytest.mark.parametrize(
    "switches, expected",
    [
        ({OVERRIDE: [(10, True), (25, False), (40, True)]}, [(10, 24), (40, 59)]),
        ({"/rover/irl_nav/armed": [(1, True), (30, False)]}, [(30, 59)]),
        ({"/irl_nav/armed": [(1, True)], OVERRIDE: [(20, True), (40, False)]}, [(20, 39)]),
        ({OVERRIDE: [(1, False)], "/carla/ego_vehicle/enable_autopilot": [(5, True)]}, [(5, 59)]),
        ({"/a/irl_nav/armed": [(30, False)], "/b/irl_nav/armed": [(1, False)]}, [(30, 59)]),
        ({"/headlights": [(20, True)]}, [(0, 59)]),
    ],
)
def test_only_a_persons_stretches_become_demonstrations(tmp_path, switches, expected):
    assert spans(marked_bag(tmp_path / "bag", **switches)) == expected


def test_a_setting_names_the_topic_or_says_that_a_person_drove_throughout(tmp_path):
    bag = marked_bag(tmp_path / "bag", **{"/pilot": [(30, True)], OVERRIDE: [(1, False)]})
    assert spans(bag, manual_override="pilot") == [(30, 59)]
    assert spans(bag, manual_override="none") == [(0, 59)]
    with pytest.raises(IrlNavError, match=r"no person ever took the wheel.*manual_override=none"):
        spans(bag)
    assert spans(marked_bag(tmp_path / "plain"), manual_override="pilot") == [(0, 59)]
    with pytest.raises(IrlNavError, match="Did you mean '/pilot'"):
        spans(bag, manual_override="/pilots")


@pytest.mark.parametrize(
    "topic, message",
    [
        ("/irl_nav/path", make("nav_msgs/Path", header=header(0, "map"), poses=[])),
        ("/rover/irl_nav/status", make("std_msgs/String", data="driving")),
        ("/irl_nav/heartbeat", make("std_msgs/Float32", data=1.0)),
    ],
)
def test_a_bag_of_the_running_stack_with_no_mark_is_no_demonstration(tmp_path, topic, message):
    bag = write_bag(tmp_path / "bag", [*drive_messages(), (topic, 9.0, message)])
    report = inspect_bag(bag, Settings())
    assert not report["trainable"] and f"{topic} and no mark of who drove" in report["reason"]
    for named in ("", "/pilot"):
        with pytest.raises(IrlNavError, match="manual_override=none"):
            spans(bag, manual_override=named)
    assert spans(bag, manual_override="none") == [(0, 19)]


def test_a_later_part_is_no_demonstration_if_only_the_first_has_the_mark(tmp_path):
    armed = "/irl_nav/armed", 0.0, make("std_msgs/Bool", data=True)
    for part, entries in enumerate(([armed, *drive_messages()], drive_messages())):
        bag = write_bag(tmp_path / f"{part}", entries)
        (bag / f"{part}.mcap").rename(tmp_path / f"drive_{part}.mcap")
    with pytest.raises(IrlNavError, match="armed and no mark of who drove"):
        spans(tmp_path / "drive_1.mcap")


def test_a_takeovers_first_sample_has_the_map_of_the_drive_before_it(tmp_path):
    (episode,) = load_demonstrations([marked_bag(tmp_path / "bag", **{OVERRIDE: [(30, True)]})])
    evidence = Sampler(Settings().architecture, 0, Settings()).sample(episode, 0).evidence
    assert evidence.values[evidence.cell_of(12.2, 0.2)].sum() > 0  # the LiDAR sees 8 m back


def test_the_expert_takes_over_from_an_untrained_model(tmp_path, rig):
    save_model(Model(), tmp_path / "m.safetensors")
    line = [(14, -1.875), (70, -1.875)]
    route = Route(start=(*line[0], 0), goal=(70, 3, 0), expert=line)

    def new_driver(simulator):
        return supervised(tmp_path / "m.safetensors", Settings(), simulator)

    record_drive((route, tmp_path / "bag"), DEMO_TOWN, rig, Settings(), new_driver=new_driver)
    episode = load_demonstrations([tmp_path / "bag"])[0]
    aside_m = np.abs(episode.path[:, 1] + episode.origin[1] + 1.875)
    assert episode.steps[0] > 10 and aside_m[0] > 0.7 and aside_m[-1] < 0.2
