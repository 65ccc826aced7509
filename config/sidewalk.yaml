# A small robot in the embedded simulator's parks. All else follows from its size and top speed.
format_version: 1
vehicle:
  length_m: 0.7
  width_m: 0.5
  wheelbase_m: 0.0  # turns in place
following:
  max_speed_mps: 1.5
fusion:
  labels: park
architecture:
  classes: [free, pavement, gravel, lawn, tall_grass, flower_bed, puddle, tree, person]
