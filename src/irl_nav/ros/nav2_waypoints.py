"""The rounds of Nav2's FollowWaypoints: each pose is driven to, and one that fails is noted."""

from typing import Any

from irl_nav.ros import conversions


class Rounds:
    def __init__(self, request: Any) -> None:
        """Humble's request has only the poses."""
        self._poses, self._loops = list(request.poses), getattr(request, "number_of_loops", 0)
        self.index = getattr(request, "goal_index", 0)
        self._missed: dict[int, str] = {}

    @property
    def current(self) -> list[Any]:
        """One pose, or none once all are done."""
        return self._poses[self.index : self.index + 1]

    def advance(self, failure: str) -> None:
        if failure:
            self._missed[self.index] = failure
        self.index += 1
        if not self.current and self._loops and len(self._missed) < len(self._poses):
            self.index, self._loops = 0, self._loops - 1

    def missed(self, result: Any) -> list[Any]:
        """In the type that this release's result has for them."""
        kind = result.get_fields_and_field_types()["missed_waypoints"].removesuffix(">")
        kind = kind.rpartition("<")[2]
        if kind == "nav2_msgs/MissedWaypoint":
            return [conversions.make(kind, index=i, goal=self._poses[i]) for i in self._missed]
        if kind == "nav2_msgs/WaypointStatus":
            failed = conversions.message_type(kind).FAILED
            return [
                conversions.make(
                    kind, waypoint_status=failed, waypoint_index=i, waypoint_pose=self._poses[i],
                    error_msg=why,
                )
                for i, why in self._missed.items()
            ]  # fmt: skip
        return list(self._missed)
