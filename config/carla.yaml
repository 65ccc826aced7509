# The Model 3 of config/objects.json, through a carla-ros-bridge that is already running:
#   ros2 launch irl_nav vehicle.launch.py params_file:=carla model:=mine.safetensors
format_version: 1
topics:
  lidar: /carla/ego_vehicle/lidar
  odometry: /carla/ego_vehicle/odometry
  cameras:
    - /carla/ego_vehicle/semantic_segmentation_front/image
    - /carla/ego_vehicle/semantic_segmentation_left/image
    - /carla/ego_vehicle/semantic_segmentation_right/image
    - /carla/ego_vehicle/semantic_segmentation_rear/image
  manual_override: /carla/ego_vehicle/vehicle_control_manual_override
  command: /carla/ego_vehicle/vehicle_control_cmd
  command_type: carla  # vehicle.launch.py then takes its time from /clock
frames:
  base: ego_vehicle
  rig: objects.json
