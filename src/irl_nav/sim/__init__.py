"""The embedded simulator and the minigrid world. The stack never imports these."""
