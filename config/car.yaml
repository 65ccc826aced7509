# A car with Ackermann steering. Copy this and measure your own.
# docs/settings.md lists every key.
format_version: 1
topics:
  lidar: points
  odometry: odom
  cameras:
    - camera_front/segmentation
    - camera_left/segmentation
    - camera_right/segmentation
    - camera_rear/segmentation
  command: cmd_vel
vehicle:
  length_m: 4.7
  width_m: 1.85
  wheelbase_m: 2.9
  min_turn_radius_m: 4.0
  centre_x_m: 0.0  # half the wheelbase if the base frame is on the rear axle
following:
  max_speed_mps: 5.0
