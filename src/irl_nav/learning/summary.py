"""What a training run's curves say, in plain sentences."""

from typing import Any

OVERFIT_GAP = 0.25
"""The loss on unseen drives may exceed that on the training drives by this share of itself."""
STILL_FALLING = 0.03


def summarise(history: list[dict[str, Any]], kept_step: int, seen: int, held_out: int) -> str:
    """`history` has a row for each checkpoint. `kept_step` is that of the weights in the file.
    `seen` of the `held_out` episodes are in places that were trained on."""
    rows = [row for row in history if "validation_loss" in row]
    if not rows:
        return (
            "No drives were held out, so nothing says how well the model does elsewhere. "
            "Pass --validation, or record ten episodes or more."
        )
    last = rows[-1]
    kept = next((row for row in rows if row["step"] == kept_step), last)
    figures = ", ".join(f"{k} {v:.3f}" for k, v in kept.items() if k.endswith(("_nll", "_acc")))
    lines = [f"Kept the weights of step {kept['step']} of {last['step']}: {figures}."]
    unseen, trained = last["validation_loss"], last["training_loss"]
    gap = f"The loss ends at {trained:.2f} on the training drives and {unseen:.2f} on held-out ones"
    if seen:
        lines.append(
            f"{gap}. But {seen} of the {held_out} held-out episodes are in the same places as "
            "training drives, so these figures do not say how it does elsewhere. For that, pass "
            "drives of other streets as --validation."
        )
    elif unseen - trained > OVERFIT_GAP * abs(unseen):
        lines.append(f"{gap}. More data would help, above all from other streets.")
    elif len(rows) > 1 and rows[-2]["validation_loss"] - unseen > STILL_FALLING * abs(unseen):
        lines.append(f"{gap}, and is still falling. More steps would help before more data does.")
    else:
        lines.append(f"{gap}. More drives of the same kind would add little.")
    return " ".join(lines)
