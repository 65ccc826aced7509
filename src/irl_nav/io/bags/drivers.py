"""Who was driving at each moment of a bag: a demonstrator, or the stack itself."""

import re

import numpy as np

from irl_nav.geometry.pose import Array
from irl_nav.io.bags.choice import named
from irl_nav.io.bags.survey import Survey
from irl_nav.io.posed_scan import Notes

NOBODY_ELSE = "none"
"""As `topics.manual_override`: all of the recording is a demonstration."""
OVERRIDE = r"manual_override$|manual_mode$|take_?over$"
AUTOPILOT = "enable_autopilot"
ARMED = "irl_nav/armed"
PLANS = "irl_nav/path"


def demonstrated(survey: Survey, wanted: str, times_s: Array, notes: Notes) -> Array:
    """Whether a demonstrator drove at each of these times, which are on the recorder's clock.

    A person drives while the manual override is on, or while the follower is disarmed. CARLA's
    autopilot counts as a person. In a bag with no override and no follower, all is a demonstration.
    """
    switches = survey.switches
    if wanted == NOBODY_ELSE:
        return np.ones(len(times_s), bool)
    # One settings file serves for takeovers and for plain drives, which have no such topic.
    if wanted and not all(topic.endswith((ARMED, AUTOPILOT)) for topic in switches):
        overrides = [named("topics.manual_override", wanted, sorted(switches))]
    else:
        overrides = [topic for topic in switches if re.search(OVERRIDE, topic)]
    armed = [topic for topic in switches if topic.endswith(ARMED)]
    if not (overrides or armed):
        if any(topic.endswith(PLANS) for topic in survey.counts):
            notes.warn(
                "the stack was running, and nothing marks who drove, so all is taken for a "
                "person's driving. If it was not, name a std_msgs/Bool in topics.manual_override"
            )
        return np.ones(len(times_s), bool)
    autopilots = [topic for topic in switches if topic.endswith(AUTOPILOT)]
    taken_over = [_state_at(switches[topic], times_s, False) for topic in overrides + autopilots]
    disarmed = [~_state_at(switches[topic], times_s, True) for topic in armed]
    by_person = np.any(taken_over + disarmed, axis=0)
    source = ", ".join(overrides + autopilots + armed)
    notes.choose("driver", f"a person in {by_person.sum()} of {len(times_s)} scans", f"by {source}")
    return np.asarray(by_person)


def _state_at(changes: list[tuple[float, bool]], times_s: Array, at_first: bool) -> Array:
    """Each message's value holds until the next."""
    in_order = sorted(changes, key=lambda change: change[0])
    values = np.array([at_first, *(value for _, value in in_order)])
    return np.asarray(values[np.searchsorted([at for at, _ in in_order], times_s, side="right")])
