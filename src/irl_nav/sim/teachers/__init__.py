"""Drivers to learn from. They share no planning, yielding or control with the stack."""
