"""The node graph, and how to start it.

apt's `ros2 launch` runs on the system's Python, outside any virtual environment. So this package
imports only the standard library and ROS's launch packages.
"""
