# Cityscapes train ids.
format_version: 1
name: cityscapes
labels:
  0: {name: road, colour: [128, 64, 128]}
  1: {name: sidewalk, colour: [244, 35, 232]}
  2: {name: building, colour: [70, 70, 70]}
  3: {name: wall, colour: [102, 102, 156], class: building}
  4: {name: fence, colour: [190, 153, 153], class: building}
  5: {name: pole, colour: [153, 153, 153]}
  6: {name: traffic_light, colour: [250, 170, 30], class: pole}
  7: {name: traffic_sign, colour: [220, 220, 0], class: pole}
  8: {name: vegetation, colour: [107, 142, 35]}
  9: {name: terrain, colour: [152, 251, 152]}
  10: {name: sky, colour: [70, 130, 180], ignore: true}
  11: {name: pedestrian, colour: [220, 20, 60]}
  12: {name: rider, colour: [255, 0, 0], class: pedestrian}
  13: {name: car, colour: [0, 0, 142], class: vehicle}
  14: {name: truck, colour: [0, 0, 70], class: vehicle}
  15: {name: bus, colour: [0, 60, 100], class: vehicle}
  16: {name: train, colour: [0, 80, 100], class: vehicle}
  17: {name: motorcycle, colour: [0, 0, 230], class: vehicle}
  18: {name: bicycle, colour: [119, 11, 32], class: vehicle}
  255: {name: unlabeled, colour: [0, 0, 0], ignore: true}
