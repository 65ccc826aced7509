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
DRIVING = tuple(
    f"irl_nav/{name}" for name in ("path", "trajectory", "policy", "status", "heartbeat", "mission")
)
"""What the stack publishes only where it can drive: recording a person's drive needs none."""


def demonstrated(survey: Survey, wanted: str, times_s: Array, notes: Notes) -> Array:
    """Whether a demonstrator drove at each of these times, which are on the recorder's clock.

    A person drives while the manual override is on, or while the follower is disarmed. CARLA's
    autopilot counts as a person. A bag with no such mark is a demonstration throughout, unless it
    shows that the stack was running.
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
    sign = _sign_of_the_stack(survey)
    if not (overrides or armed or sign):
        return np.ones(len(times_s), bool)
    autopilots = [topic for topic in switches if topic.endswith(AUTOPILOT)]
    taken_over = [_state_at(switches[topic], times_s, False) for topic in overrides + autopilots]
    by_person = np.zeros(len(times_s), bool) | np.any(taken_over, axis=0)
    if armed:  # of several vehicles' followers, any may be this one's
        by_person |= ~np.any([_state_at(switches[topic], times_s, True) for topic in armed], axis=0)
    source = ", ".join(overrides + autopilots + armed) or f"{sign} and no mark of who drove"
    notes.choose("driver", f"a person in {by_person.sum()} of {len(times_s)} scans", f"by {source}")
    return np.asarray(by_person)


def _sign_of_the_stack(survey: Survey) -> str:
    """A topic that shows it. `armed` is sent only on a change, so a part may have no message."""
    bag = survey.bag
    signs = [topic for topic in (*survey.counts, *bag.earlier_topics) if topic.endswith(DRIVING)]
    signs += [topic for topic in (*bag.topics, *bag.earlier_topics) if topic.endswith(ARMED)]
    return min(signs, default="")


def _state_at(changes: list[tuple[float, bool]], times_s: Array, at_first: bool) -> Array:
    """Each message's value holds until the next."""
    in_order = sorted(changes, key=lambda change: change[0])
    values = np.array([at_first, *(value for _, value in in_order)])
    return np.asarray(values[np.searchsorted([at for at, _ in in_order], times_s, side="right")])
