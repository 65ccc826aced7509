# CARLA up to 0.9.9.
format_version: 1
name: carla-0.9.9
labels:
  0: {name: unlabeled, colour: [0, 0, 0], ignore: true}
  1: {name: building, colour: [70, 70, 70]}
  2: {name: fence, colour: [190, 153, 153], class: building}
  3: {name: other, colour: [250, 170, 160], class: pole}
  4: {name: pedestrian, colour: [220, 20, 60]}
  5: {name: pole, colour: [153, 153, 153]}
  6: {name: road_line, colour: [157, 234, 50]}
  7: {name: road, colour: [128, 64, 128]}
  8: {name: sidewalk, colour: [244, 35, 232]}
  9: {name: vegetation, colour: [107, 142, 35]}
  10: {name: car, colour: [0, 0, 142], class: vehicle}
  11: {name: wall, colour: [102, 102, 156], class: building}
  12: {name: traffic_sign, colour: [220, 220, 0], class: pole}
