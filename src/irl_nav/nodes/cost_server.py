"""The cost server node: map windows in; lossless costs, a cost grid and GetMap out."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from nav_msgs.srv import GetMap
from rcl_interfaces.msg import SetParametersResult
from std_srvs.srv import Trigger

from irl_nav.costs.summary import cost_shares
from irl_nav.errors import IrlNavError
from irl_nav.geometry.grid import Grid
from irl_nav.io.messages import grids
from irl_nav.model.checkpoints import load_model
from irl_nav.ros import conversions, qos, topics
from irl_nav.ros.inputs import require_world_frame
from irl_nav.ros.intra_process import Unpacked, packed, publish_unpacked
from irl_nav.ros.lifecycle import StackNode
from irl_nav.ros.warm_up import example_window, warm_up_costs
from irl_nav.safety.hazards import Hazard
from irl_nav.safety.window import MapWindow
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.stages.costing import CostStage

GRADED, BLOCKED, LETHAL = 98, 99, 100
"""Nav2's scale: graded costs up to 98, the body cannot be here, and an obstacle."""


class CostServerNode(StackNode):
    NAME = "cost_server"

    def setup(self) -> None:
        torch.set_num_threads(1)  # the other nodes need the other cores
        self._latest: tuple[Any, MapWindow, Grid] | None = None
        self._announce = self.publisher("std_msgs/String", topics.MODEL, qos.LATCHED)
        self._load(self.get_parameter("model").value)
        self._update = self.publisher("sensor_msgs/PointCloud2", topics.COST_UPDATE, qos.NEWEST)
        self._grid = self.publisher("nav_msgs/OccupancyGrid", topics.COST, qos.LATCHED)
        self.subscribe(
            "sensor_msgs/PointCloud2", topics.MAP_UPDATE, self._on_map, qos.NEWEST, watch=True
        )
        self.serve(
            GetMap, topics.GET_COST, lambda _, response: setattr(response, "map", self._occupancy())
        )
        self.serve(
            Trigger, topics.RELOAD_MODEL, lambda *_: self._load(self.get_parameter("model").value)
        )
        self.add_on_set_parameters_callback(self._on_parameters)
        self._cleanups.append(lambda: self.remove_on_set_parameters_callback(self._on_parameters))

    def _load(self, path: str) -> None:
        """Replaces the running model only once the new one has produced costs."""
        model = load_model(Path(path))
        stage = CostStage(model, self.settings)
        window = example_window(model.without_torch(), self.settings)
        warm_up_costs(stage, window)
        self._stage, self._spec, self._side = stage, model.spec, window.log_odds.box.rows
        self._announce.publish(conversions.make("std_msgs/String", data=str(Path(path).absolute())))
        self.get_logger().info(f"running the model {path}")

    def _on_parameters(self, parameters: list[Any]) -> SetParametersResult:
        try:
            for parameter in parameters:
                if parameter.name == "model":
                    self._load(str(parameter.value))
        except IrlNavError as error:
            self.health.event("model", f"kept the old weights: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _on_map(self, message: Any) -> None:
        require_world_frame(self, message)
        window = self._read(message)
        update = self._stage.update(window)
        costs, space = update.costs, update.space.values
        pack = partial(grids.write_cost_update, conversions.make, message.header, costs, space)
        publish_unpacked(self._update, message.header, update, pack)
        self._latest = message.header, window, costs
        if self.display_due("cost", self._grid):
            self.afterwards(lambda: self._grid.publish(self._occupancy()))

    def _read(self, message: Any) -> MapWindow:
        """A window of another model's shape goes the long way, which says what is wrong."""
        classes, side = len(self._spec.classes), self._side
        if isinstance(message, Unpacked) and message.content.log_odds.fits(
            (side, side, classes), self._spec.resolution_m
        ):
            return message.content
        return grids.read_map_update(packed(message), self._spec.resolution_m, classes, side)

    def _occupancy(self) -> Any:
        if self._latest is None:
            raise IrlNavError("there is no cost yet: no map update has arrived")
        header, window, costs = self._latest
        shares = cost_shares(costs.values, CHANNEL_HEADINGS[self.settings.planning.motion])
        percent = np.where(np.isfinite(shares), np.round(GRADED * shares), BLOCKED)
        percent[window.hazards[costs.box.within(window.log_odds.box)] == Hazard.OBSTACLE] = LETHAL
        return grids.write_occupancy(conversions.make, header, costs.with_values(percent))
