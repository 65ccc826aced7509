# The paper's model: its SegNet, four controls, and the likelihood loss alone.
# For minigrid, pass `--config minigrid --config paper`.
format_version: 1
architecture:
  observation: linear
  retention: 0.8
  encoder: segnet
  motions: [grid]
  class_costs: false
  control_prior: false
  course_prior: false
  sum_paths: false
  fit_temperature: false
planning:
  motion: grid
training:
  augment: none
  path_weight: 0.0
  margin: 0.0
