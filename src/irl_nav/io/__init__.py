"""Bags, ROS messages as arrays, KITTI folders and saved maps."""
