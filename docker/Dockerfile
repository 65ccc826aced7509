# Build from the repository's root:
#   docker build -f docker/Dockerfile -t irl_nav .
#   docker build -f docker/Dockerfile -t irl_nav_bridge --target bridge .
# Both are on Humble. ROS does not support mixing releases, and the bridge needs its Python 3.10.
FROM ros:humble-ros-base AS base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]
# The ROS repository keeps only each package's newest version, so apt versions cannot be pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends python3-venv \
    && rm -rf /var/lib/apt/lists/*
# The environment sees the system's rclpy. irl_nav's own `ros` extra must not go on top of that.
RUN python3 -m venv --system-site-packages /opt/venv
ENV PATH=/opt/venv/bin:$PATH
WORKDIR /ws
# Both images take carla_msgs from this commit.
ARG BRIDGE=https://github.com/ttgamage/carla-ros-bridge.git
ARG BRIDGE_COMMIT=3ce0be8
RUN git clone "$BRIDGE" src/bridge \
    && git -C src/bridge checkout "$BRIDGE_COMMIT" \
    && git -C src/bridge submodule update --init carla_msgs
COPY colcon.meta /ws/colcon.meta
COPY docker/entrypoint.sh /entrypoint.sh
ENTRYPOINT ["/entrypoint.sh"]


FROM base AS bridge

SHELL ["/bin/bash", "-o", "pipefail", "-c"]
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        ros-humble-cv-bridge ros-humble-derived-object-msgs \
    && rm -rf /var/lib/apt/lists/*
# hadolint ignore=DL3013,SC1091
RUN pip install --no-cache-dir carla==0.9.15 "numpy<2" "setuptools<80" transforms3d \
    && . /opt/ros/humble/setup.sh \
    && python3 -m colcon build --metas colcon.meta --packages-select \
        carla_msgs ros_compatibility carla_common carla_spawn_objects carla_ros_bridge


FROM base AS irl_nav

SHELL ["/bin/bash", "-o", "pipefail", "-c"]
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        ros-humble-rosbag2-storage-mcap ros-humble-rviz2 ros-humble-sensor-msgs-py \
    && rm -rf /var/lib/apt/lists/*
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
COPY constraints.txt /tmp/constraints.txt
RUN pip install --no-cache-dir --index-url "$TORCH_INDEX" --requirement /tmp/constraints.txt
COPY . src/irl_nav
# Humble's message packages are built against NumPy 1.
# hadolint ignore=DL3013,SC1091
RUN pip install --no-cache-dir --constraint /tmp/constraints.txt "numpy<2" "./src/irl_nav[sim,hand]" \
    && . /opt/ros/humble/setup.sh \
    && python3 -m colcon build --metas colcon.meta --packages-select carla_msgs irl_nav
CMD ["ros2", "launch", "irl_nav", "carla_demo.launch.py"]
