"""The vehicle's own state, estimated once from its poses."""

LOOK_S = 0.1
"""The period of scans that have no stamps."""


def elapsed_s(stamp_s: float | None, previous_s: float | None) -> float:
    """The time since the scan before, to the millisecond; 0.1 s if that is not known."""
    if stamp_s is None or previous_s is None or stamp_s <= previous_s:
        return LOOK_S
    return max(round(stamp_s - previous_s, 3), 0.001)
