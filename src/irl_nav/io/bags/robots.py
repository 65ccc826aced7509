"""Tells apart the robots of a bag that holds several, each under a namespace of its own."""

from irl_nav.io.bags.choice import ambiguous
from irl_nav.io.bags.survey import CLOUD, ODOMETRY, TF, Survey
from irl_nav.settings import Topics


def topics_of_others(survey: Survey, names: Topics) -> set[str]:
    """Those of the robots that are not to be read. Their frames may have the very same names."""
    topics, clouds = survey.bag.topics, survey.topics(CLOUD)
    robots = {_folder(topic) for topic, kind in topics.items() if kind in TF} - {""}
    carried = {_folder(t) for t in survey.topics(ODOMETRY)} - {""}
    carried = {name for name in carried if any(_owner(cloud, {name}) for cloud in clouds)}
    robots |= carried if len(carried) > 1 else set()
    if "/tf" in topics and not all(_owner(cloud, robots) for cloud in clouds):
        robots.add("")
    if len(robots) < 2:
        return set()
    wanted = [f"/{name.lstrip('/')}" for name in names.clouds]
    wanted = [name for name in wanted if name in clouds]
    firsts = {_owner(cloud, robots): cloud for cloud in reversed(wanted or clouds)}
    own = firsts.keys() & robots
    if len(own) > 1 and not wanted:
        raise ambiguous("topics.lidar", sorted(firsts[name] for name in own))
    return {topic for topic in topics if _owner(topic, robots) in robots - own} if own else set()


def _folder(topic: str) -> str:
    return topic.rpartition("/")[0]


def _owner(topic: str, robots: set[str]) -> str:
    return max((name for name in robots if topic.startswith(f"{name}/")), key=len, default="")
