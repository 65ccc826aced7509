format_version: 1
topics:
  lidar: ''
  odometry: ''
  cameras: []
  command: cmd_vel
  command_type: twist
frames: {world: map, base: '', rig: ''}
fusion: {labels: '', label_field: '', camera_axes: auto, max_image_age_s: 0.15, voxel_m: 0.2}
vehicle: {length_m: 4.7, width_m: 1.85, centre_x_m: 0.0, ground_z_m: 0.0, wheelbase_m: 2.9, min_turn_radius_m: 4.0,
  max_steer_rad: 1.22}
architecture:
  classes: [free, road, road_line, sidewalk, terrain, building, vegetation, pole, vehicle, pedestrian]
  resolution_m: 0.5
  max_range_m: 30.0
  max_height_m: 2.5
  retention: 0.8
  observation: endpoint
  encoder: pyramid
  width: 4
  depth: 1
  motions: [grid, vehicle]
  class_costs: false
  control_prior: false
  temperature: 1.0
mapping: {keep_radius_m: 120.0}
safety:
  enabled: true
  obstacle_height_m: 0.35
  max_slope: 0.04
  lethal_classes: [vehicle, pedestrian]
  yield_classes: [pedestrian]
  yield_zone_m: [11.0, 1.5]
  margin_m: 0.4
  memory_scans: 15
  blind_radius_m: 8.0
  keep_to_driven_classes: true
planning: {motion: vehicle, horizon_m: 22.0, goal_tolerance_m: 1.0, use_goal_heading: true, waypoint_radius_m: 12.0,
  max_detour: 4.0, steadiness: 0.05, backend: torch}
following:
  max_speed_mps: 3.0
  max_acceleration_mps2: 2.0
  comfort_braking_mps2: 1.8
  max_braking_mps2: 6.0
  max_lateral_mps2: 1.3
  max_yaw_rate_radps: 1.2
  full_throttle_mps2: 4.0
  smoothing_m: 1.2
  lookahead_m: 3.5
  speed_pid: [2.0, 0.4, 0.0]
  steering_pid: [0.16, 0.005, 0.0]
  max_path_error_m: 3.0
  timeout_s: 0.35
  start_armed: false
training: {max_steps: 2, batch_size: 2, learning_rate: 0.5, path_weight: 0.25, margin: 0.9, augment: full,
  mirror: false, episode_length_m: 150.0, checkpoint_every: 500, validation_samples: 300, seed: 0, sparse: true,
  device: cpu, workers: 0}
minigrid: {empty_cost: 1.0, lava_cost: 10.0, lawn_cost: 0.5, rays: 72, range_cells: 3.0}
