# The embedded simulator's parks. `class` serves a model that was trained in towns.
format_version: 1
name: park
labels:
  0: {name: unlabelled, colour: [0, 0, 0], ignore: true}
  1: {name: pavement, colour: [128, 64, 128], class: road}
  2: {name: gravel, colour: [200, 180, 140], class: road}
  3: {name: lawn, colour: [152, 251, 152], class: terrain}
  4: {name: tall_grass, colour: [60, 160, 60], class: vegetation}
  5: {name: flower_bed, colour: [200, 60, 160], class: terrain}
  6: {name: puddle, colour: [45, 60, 150], class: terrain}
  7: {name: tree, colour: [107, 142, 35], class: vegetation}
  8: {name: person, colour: [220, 20, 60], class: pedestrian}
  9: {name: sky, colour: [70, 130, 180], ignore: true}
