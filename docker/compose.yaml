# CARLA, the bridge and the stack. Bags and models stay in docker/work on the host.
#   xhost +si:localuser:root
#   docker compose -f docker/compose.yaml up demo
#   docker compose -f docker/compose.yaml up teach
# All share one network, which has no route out, so that ROS traffic stays on this host.
# `domain_id:=none` opens the stack to that network. Publish none of its ports.
services:
  carla:
    image: carlasim/carla:0.9.15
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
    build: {context: .., dockerfile: docker/Dockerfile, target: bridge}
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

  demo: &stack
    build: {context: .., dockerfile: docker/Dockerfile, target: irl_nav}
    command: [ros2, launch, irl_nav, carla_demo.launch.py, "simulator:=external", "domain_id:=none"]
    environment: {ROS_DOMAIN_ID: "42", DISPLAY: "${DISPLAY:-}"}
    networks: [simulation]
    volumes:
      - ./work:/work
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
    working_dir: /work
    shm_size: 512m
    depends_on: [spawner]

  teach_spawner:
    <<: *bridge
    profiles: [teach]
    command:
      - ros2
      - launch
      - carla_spawn_objects
      - carla_spawn_objects.launch.py
      - objects_definition_file:=/config/objects_by_hand.json
    depends_on: [bridge]

  teach:
    <<: *stack
    profiles: [teach]
    command: [ros2, launch, irl_nav, record.launch.py, "simulator:=external", "domain_id:=none"]
    depends_on: [teach_spawner]

networks:
  simulation:
    internal: true
