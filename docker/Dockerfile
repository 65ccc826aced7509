# Build from the repository's root: docker build -f docker/Dockerfile -t irl_nav .
FROM ros:jazzy-ros-base

SHELL ["/bin/bash", "-o", "pipefail", "-c"]
# The ROS repository keeps only each package's newest version, so apt versions cannot be pinned.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends \
        python3-venv ros-jazzy-rviz2 ros-jazzy-sensor-msgs-py \
    && rm -rf /var/lib/apt/lists/*

# The environment sees the system's rclpy. irl_nav's own `ros` extra must not go on top of that.
RUN python3 -m venv --system-site-packages /opt/venv
ENV PATH=/opt/venv/bin:$PATH
ARG TORCH_INDEX=https://download.pytorch.org/whl/cpu
COPY constraints.txt /tmp/constraints.txt
RUN pip install --no-cache-dir --index-url "$TORCH_INDEX" --requirement /tmp/constraints.txt

# Commands to CARLA need carla_msgs. Pin the reference to the one that your bridge was built with.
ARG CARLA_MSGS=https://github.com/carla-simulator/ros-carla-msgs.git
ARG CARLA_MSGS_REF=master
WORKDIR /ws
RUN git clone --depth 1 --branch "$CARLA_MSGS_REF" "$CARLA_MSGS" src/carla_msgs
COPY . src/irl_nav
# Jazzy's message packages are built against NumPy 1.
# hadolint ignore=DL3013,SC1091
RUN pip install --no-cache-dir --constraint /tmp/constraints.txt "numpy<2" "./src/irl_nav[sim]" \
    && . /opt/ros/jazzy/setup.sh \
    && python3 -m colcon build --cmake-args -DBUILD_TESTING=OFF

COPY docker/entrypoint.sh /entrypoint.sh
ENTRYPOINT ["/entrypoint.sh"]
CMD ["ros2", "launch", "irl_nav", "carla_demo.launch.py"]
