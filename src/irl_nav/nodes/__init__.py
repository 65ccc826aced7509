"""One file for each ROS 2 node."""
