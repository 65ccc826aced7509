# A differential-drive robot that takes TwistStamped, as Nav2's do from Kilted on.
# Cells, margins and gains follow from its size and top speed. docs/settings.md lists every key.
format_version: 1
topics:
  lidar: points
  odometry: odom
  cameras: [camera_front/segmentation]
  command: cmd_vel
  command_type: twist_stamped  # until a reader shows its own
vehicle:
  length_m: 1.0
  width_m: 0.7
  wheelbase_m: 0.0  # turns in place
following:
  max_speed_mps: 2.0
