"""Poses, paths, grids and the transform tree."""
