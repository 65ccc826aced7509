"""Writes a town or a park, and a vehicle in it, as a world for Gazebo."""
