# SemanticKITTI. The high 16 bits of a label hold its instance.
format_version: 1
name: semantickitti
id_mask: 0xFFFF
labels:
  0: {name: unlabeled, colour: [0, 0, 0], ignore: true}
  1: {name: outlier, ignore: true}
  10: {name: car, colour: [100, 150, 245], class: vehicle}
  11: {name: bicycle, colour: [100, 230, 245], class: vehicle}
  13: {name: bus, colour: [100, 80, 250], class: vehicle}
  15: {name: motorcycle, colour: [30, 60, 150], class: vehicle}
  16: {name: on_rails, class: vehicle}
  18: {name: truck, colour: [80, 30, 180], class: vehicle}
  20: {name: other_vehicle, colour: [0, 0, 255], class: vehicle}
  30: {name: person, colour: [255, 30, 30], class: pedestrian}
  31: {name: bicyclist, colour: [255, 40, 200], class: pedestrian}
  32: {name: motorcyclist, colour: [150, 30, 90], class: pedestrian}
  40: {name: road, colour: [255, 0, 255]}
  44: {name: parking, colour: [255, 150, 255], class: road}
  48: {name: sidewalk, colour: [75, 0, 75]}
  49: {name: other_ground, colour: [175, 0, 75], class: terrain}
  50: {name: building, colour: [255, 200, 0]}
  51: {name: fence, colour: [255, 120, 50], class: building}
  52: {name: other_structure, colour: [255, 150, 0], class: building}
  60: {name: lane_marking, colour: [150, 255, 170], class: road_line}
  70: {name: vegetation, colour: [0, 175, 0]}
  71: {name: trunk, colour: [135, 60, 0], class: vegetation}
  72: {name: terrain, colour: [150, 240, 80]}
  80: {name: pole, colour: [255, 240, 150]}
  81: {name: traffic_sign, colour: [255, 0, 0], class: pole}
  99: {name: other_object, colour: [50, 255, 255], class: pole}
  252: {name: moving_car, class: vehicle}
  253: {name: moving_bicyclist, class: pedestrian}
  254: {name: moving_person, class: pedestrian}
  255: {name: moving_motorcyclist, class: pedestrian}
  256: {name: moving_on_rails, class: vehicle}
  257: {name: moving_bus, class: vehicle}
  258: {name: moving_truck, class: vehicle}
  259: {name: moving_other_vehicle, class: vehicle}
