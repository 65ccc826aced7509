"""The training curves."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from irl_nav.viz.plots import save_figure


def draw_curves(history: list[dict[str, Any]], path: Path) -> None:
    panels = {"loss": "loss", "nll": "validation NLL", "acc": "validation accuracy, %"}
    panels = {
        end: title for end, title in panels.items() if any(k.endswith(end) for k in history[-1])
    }
    figure = Figure(figsize=(4 * len(panels), 3), layout="constrained")
    for axes, (end, title) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for key in (key for key in history[-1] if key.endswith(end)):
            axes.plot(
                *zip(*[(row["step"], row[key]) for row in history if key in row], strict=True),
                ".-",
                label="augmented samples" if key == "loss" else key,
            )
        axes.set(title=title, xlabel="step")
        axes.legend()
    save_figure(figure, path)
