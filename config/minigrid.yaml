# Our model for the minigrid world.
format_version: 1
architecture:
  classes: [free, empty, wall, lava, lawn]
  resolution_m: 1.0
  max_range_m: 8.0
  observation: network
  depth: 1
  motions: [grid]
  class_costs: true
  control_prior: true
  sum_paths: false  # this expert takes a best path, exactly
  course_prior: false  # a minigrid pose has no yaw
planning:
  motion: grid
  horizon_m: 12.0
safety:
  enabled: false
vehicle:
  length_m: 0.8
  width_m: 0.8
training:
  augment: none  # the expert breaks ties in a fixed order, which a turned map would not keep
  path_weight: 0.15
  sparse: false
  batch_size: 16
  learning_rate: 0.006
  max_steps: 2500
  checkpoint_every: 1000
  validation_samples: 1000
