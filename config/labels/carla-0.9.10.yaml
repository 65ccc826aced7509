# CARLA 0.9.10 to 0.9.13.
format_version: 1
name: carla-0.9.10
labels:
  0: {name: unlabeled, colour: [0, 0, 0], ignore: true}
  1: {name: building, colour: [70, 70, 70]}
  2: {name: fence, colour: [100, 40, 40], class: building}
  3: {name: other, colour: [55, 90, 80], class: pole}
  4: {name: pedestrian, colour: [220, 20, 60]}
  5: {name: pole, colour: [153, 153, 153]}
  6: {name: road_line, colour: [157, 234, 50]}
  7: {name: road, colour: [128, 64, 128]}
  8: {name: sidewalk, colour: [244, 35, 232]}
  9: {name: vegetation, colour: [107, 142, 35]}
  10: {name: car, colour: [0, 0, 142], class: vehicle}
  11: {name: wall, colour: [102, 102, 156], class: building}
  12: {name: traffic_sign, colour: [220, 220, 0], class: pole}
  13: {name: sky, colour: [70, 130, 180], ignore: true}
  14: {name: ground, colour: [81, 0, 81], class: terrain}
  15: {name: bridge, colour: [150, 100, 100], class: building}
  16: {name: rail_track, colour: [230, 150, 140], class: terrain}
  17: {name: guard_rail, colour: [180, 165, 180], class: building}
  18: {name: traffic_light, colour: [250, 170, 30], class: pole}
  19: {name: static, colour: [110, 190, 160], class: pole}
  20: {name: dynamic, colour: [170, 120, 50], class: pole}
  21: {name: water, colour: [45, 60, 150], class: terrain}
  22: {name: terrain, colour: [145, 170, 100]}
