"""The second stage: a window of the map in; the learned cost over the safety layer out."""

import copy

from irl_nav.costs.cost_map import CostMap
from irl_nav.model.network import Model
from irl_nav.perception.roles import class_roles
from irl_nav.safety.blocking import SafetyLayer
from irl_nav.safety.space import free_space
from irl_nav.safety.window import MapWindow
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.settings import Settings
from irl_nav.stages.scene import CostWindow


class CostStage:
    """A model's learned cost, with the safety layer under it.

    Parked vehicles are left to the safety layer. A network that has watched people pass them on
    narrow streets makes the oncoming lane cheap beside each one, even where a better lane is free.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        model.without_torch().check(settings)
        motion = settings.planning.motion
        if settings.planning.backend == "minkowski":
            from irl_nav.costs.minkowski import MinkowskiPyramid

            model = copy.deepcopy(model)
            model.encoder = MinkowskiPyramid(model.encoder)
        self.learned = CostMap(model, motion)
        self.safety = SafetyLayer(
            CHANNEL_HEADINGS[motion], settings.vehicle, settings.safety, model.spec.resolution_m
        )
        self._hidden = class_roles(model.spec.classes, settings.safety).hidden.nonzero()[0]

    def update(self, window: MapWindow) -> CostWindow:
        costs = self.safety.apply(self.learned.refresh(window.without(self._hidden)), window)
        return CostWindow(costs, costs.with_values(free_space(window, costs.box)))
