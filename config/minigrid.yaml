# Our model for the minigrid world. It is made to arrive, not to predict the expert's next move.
#
# This expert sees the whole map, so the way that it has come hints at where it will go. A model that
# can read that way from its map predicts well, but then carries its own wrong turns further. So each
# class has one cost, and a cell keeps only its last look. `minigrid_context` is the other choice.
format_version: 1
architecture:
  classes: [free, empty, wall, lava, lawn]
  resolution_m: 1.0
  max_range_m: 8.0
  retention: 0.01
  encoder: classes
  depth: 1
  motions: [grid]
  class_costs: true
  control_prior: true
  course_prior: false
  sum_paths: false  # this expert takes a best path, exactly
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
  path_weight: 0.4
  sparse: false
  batch_size: 16
  learning_rate: 0.006
  max_steps: 1500
  checkpoint_every: 1000
  validation_samples: 1000
