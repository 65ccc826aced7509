# After `--config minigrid`: the convolutional cost, which best predicts the expert's next move.
format_version: 1
architecture:
  observation: network
  retention: 0.8
  encoder: pyramid
training:
  path_weight: 0.15
  max_steps: 10000
