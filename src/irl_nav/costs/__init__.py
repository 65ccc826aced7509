"""The cost encoder, its back ends, and the safety layer under it."""
