# The vehicle of gazebo_demo.launch.py. List gazebo_car or sidewalk after this file.
format_version: 1
topics:
  lidar: points
  odometry: odom
  cameras: [front/labels, left/labels, right/labels]
  camera_infos: [front/camera_info, left/camera_info, right/camera_info]
  command: cmd_vel
frames:
  world: map
  base: vehicle/base_link
