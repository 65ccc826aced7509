# CARLA 0.9.14 and later. `also` holds earlier releases' colours, so this reads every palette.
format_version: 1
name: carla-0.9.14
labels:
  0: {name: unlabeled, colour: [0, 0, 0], ignore: true}
  1: {name: road, colour: [128, 64, 128]}
  2: {name: sidewalk, colour: [244, 35, 232]}
  3: {name: building, colour: [70, 70, 70]}
  4: {name: wall, colour: [102, 102, 156], class: building}
  5: {name: fence, colour: [190, 153, 153], also: [[100, 40, 40]], class: building}
  6: {name: pole, colour: [153, 153, 153]}
  7: {name: traffic_light, colour: [250, 170, 30], class: pole}
  8: {name: traffic_sign, colour: [220, 220, 0], class: pole}
  9: {name: vegetation, colour: [107, 142, 35]}
  10: {name: terrain, colour: [152, 251, 152], also: [[145, 170, 100]]}
  11: {name: sky, colour: [70, 130, 180], ignore: true}
  12: {name: pedestrian, colour: [220, 20, 60]}
  13: {name: rider, colour: [255, 0, 0], class: pedestrian}
  14: {name: car, colour: [0, 0, 142], class: vehicle}
  15: {name: truck, colour: [0, 0, 70], class: vehicle}
  16: {name: bus, colour: [0, 60, 100], class: vehicle}
  17: {name: train, colour: [0, 80, 100], class: vehicle}
  18: {name: motorcycle, colour: [0, 0, 230], class: vehicle}
  19: {name: bicycle, colour: [119, 11, 32], class: vehicle}
  20: {name: static, colour: [110, 190, 160], class: pole}
  21: {name: dynamic, colour: [170, 120, 50], class: pole}
  22: {name: other, colour: [55, 90, 80], also: [[250, 170, 160]], class: pole}
  23: {name: water, colour: [45, 60, 150], class: terrain}
  24: {name: road_line, colour: [157, 234, 50]}
  25: {name: ground, colour: [81, 0, 81], class: terrain}
  26: {name: bridge, colour: [150, 100, 100], class: building}
  27: {name: rail_track, colour: [230, 150, 140], class: terrain}
  28: {name: guard_rail, colour: [180, 165, 180], class: building}
  29: {name: rock, colour: [180, 130, 70], class: terrain}
