"""Demonstrations, losses, the trainer, metrics and model files."""
