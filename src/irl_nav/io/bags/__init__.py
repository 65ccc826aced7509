"""Bags: storage files, replay as placed scans, and writing."""
