"""The parts of benchmarks/speed.py, by subject."""
