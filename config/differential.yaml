# A differential-drive robot that takes TwistStamped, as Nav2's do from Kilted on.
# docs/settings.md lists every key.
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
  min_turn_radius_m: 1.0
planning:
  goal_tolerance_m: 0.5
  waypoint_radius_m: 3.0
following:
  max_speed_mps: 2.0
  max_acceleration_mps2: 1.0
  comfort_braking_mps2: 1.0
  smoothing_m: 0.5
  lookahead_m: 1.5
  steering_pid: [0.9, 0.0, 0.0]
