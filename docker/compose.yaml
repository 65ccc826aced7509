# CARLA, a bridge and the stack:
#   BRIDGE_IMAGE=your/bridge CARLA_VERSION=0.9.15 docker compose -f docker/compose.yaml up
# The bridge image's entry point must source its workspace, and its CARLA version must match.
# All three share one network, which has no route out, so that ROS traffic stays on this host.
# `domain_id:=none` opens the stack to that network. Publish none of its ports.
services:
  carla:
    image: carlasim/carla:${CARLA_VERSION:-0.9.15}
    command: [./CarlaUE4.sh, -RenderOffScreen, -nosound]
    # The bridge connects once and never tries again, so it must wait for the server's port.
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/2000"]
      interval: 5s
      timeout: 3s
      retries: 60
    networks: [simulation]
    deploy:
      resources:
        reservations:
          devices:
            - {driver: nvidia, count: 1, capabilities: [gpu]}

  bridge: &bridge
    image: ${BRIDGE_IMAGE:?name an image with carla-ros-bridge in BRIDGE_IMAGE}
    command:
      - ros2
      - launch
      - carla_ros_bridge
      - carla_ros_bridge.launch.py
      - host:=carla
      - timeout:=120
      - town:=Town01
      - fixed_delta_seconds:=0.1
      - synchronous_mode_wait_for_vehicle_control_command:=True
      - ego_vehicle_role_name:=ego_vehicle
    environment: {ROS_DOMAIN_ID: "42"}
    networks: [simulation]
    volumes: ["../config:/config:ro"]
    depends_on:
      carla: {condition: service_healthy}

  spawner:
    <<: *bridge
    command:
      - ros2
      - launch
      - carla_spawn_objects
      - carla_spawn_objects.launch.py
      - objects_definition_file:=/config/objects.json
      - spawn_point_ego_vehicle:=338.836,-105.033,0.5,0.0,0.0,89.95
    depends_on: [bridge]

  irl_nav:
    build: {context: .., dockerfile: docker/Dockerfile}
    image: irl_nav
    command: [ros2, launch, irl_nav, carla_demo.launch.py, "simulator:=external", "domain_id:=none"]
    environment: {ROS_DOMAIN_ID: "42"}
    networks: [simulation]
    shm_size: 512m
    depends_on: [spawner]

networks:
  simulation:
    internal: true
