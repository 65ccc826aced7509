# nuScenes-lidarseg.
format_version: 1
name: nuscenes
labels:
  0: {name: noise, ignore: true}
  1: {name: animal, class: pedestrian}
  2: {name: adult, class: pedestrian}
  3: {name: child, class: pedestrian}
  4: {name: construction_worker, class: pedestrian}
  5: {name: personal_mobility, class: pedestrian}
  6: {name: police_officer, class: pedestrian}
  7: {name: stroller, class: pedestrian}
  8: {name: wheelchair, class: pedestrian}
  9: {name: barrier, class: building}
  10: {name: debris, class: pole}
  11: {name: pushable_pullable, class: pole}
  12: {name: traffic_cone, class: pole}
  13: {name: bicycle_rack, class: pole}
  14: {name: bicycle, class: vehicle}
  15: {name: bendy_bus, class: vehicle}
  16: {name: rigid_bus, class: vehicle}
  17: {name: car, class: vehicle}
  18: {name: construction_vehicle, class: vehicle}
  19: {name: ambulance, class: vehicle}
  20: {name: police_car, class: vehicle}
  21: {name: motorcycle, class: vehicle}
  22: {name: trailer, class: vehicle}
  23: {name: truck, class: vehicle}
  24: {name: driveable_surface, class: road}
  25: {name: other_flat, class: terrain}
  26: {name: sidewalk}
  27: {name: terrain}
  28: {name: manmade, class: building}
  29: {name: other_static, class: pole}
  30: {name: vegetation}
  31: {name: ego_vehicle, ignore: true}
  # The moving classes that SegNet4D adds.
  32: {name: moving_car, class: vehicle}
  33: {name: moving_bus, class: vehicle}
  34: {name: moving_truck, class: vehicle}
  35: {name: moving_construction_vehicle, class: vehicle}
  36: {name: moving_trailer, class: vehicle}
  37: {name: moving_motorcyclist, class: vehicle}
  38: {name: moving_cyclist, class: vehicle}
  39: {name: moving_pedestrian, class: pedestrian}
