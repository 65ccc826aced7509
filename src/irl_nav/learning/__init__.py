"""Demonstrations, samples, losses and the trainer."""
