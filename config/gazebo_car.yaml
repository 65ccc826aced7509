# The car of gazebo_demo.launch.py, whose base frame is on the rear axle.
format_version: 1
vehicle:
  centre_x_m: 1.45
fusion:
  labels: carla-0.9.14
