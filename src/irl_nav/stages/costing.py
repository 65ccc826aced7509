"""The second stage: a window of the map in; the learned cost over the safety layer out."""

from irl_nav.costs.cost_map import CostMap
from irl_nav.model.network import Model, on_backend
from irl_nav.safety.blocking import SafetyLayer
from irl_nav.safety.space import free_space
from irl_nav.safety.window import MapWindow
from irl_nav.search.motion import CHANNEL_HEADINGS
from irl_nav.settings import Settings
from irl_nav.stages.scene import CostWindow


class CostStage:
    """A model's learned cost, with the safety layer under it."""

    def __init__(self, model: Model, settings: Settings) -> None:
        model.without_torch().check(settings)
        motion = settings.planning.motion
        self.learned = CostMap(on_backend(model, settings.planning.backend), motion)
        self.safety = SafetyLayer(
            CHANNEL_HEADINGS[motion], settings.vehicle, settings.safety, model.spec.resolution_m
        )

    def update(self, window: MapWindow) -> CostWindow:
        costs = self.safety.apply(self.learned.refresh(window.log_odds), window)
        return CostWindow(costs, costs.with_values(free_space(window, costs.box)))
