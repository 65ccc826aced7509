format_version: 1
name: orchard
labels:
  0: {name: sky, ignore: true}
  1: {name: track, class: road, colour: [150, 110, 60]}
  2: {name: vegetation}
