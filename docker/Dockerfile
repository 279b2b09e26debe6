# ROS 2 Jazzy, Gazebo Harmonic, RViz and the built workspace. The build context is the repository's root.
FROM ros:jazzy

SHELL ["/bin/bash", "-o", "pipefail", "-c"]

# The ROS archive keeps only the latest build of a package, so a pinned version would soon vanish.
# hadolint ignore=DL3008
RUN apt-get update \
 && apt-get install --yes --no-install-recommends \
      build-essential \
      libgl1-mesa-dri \
      python3-venv \
      ros-jazzy-mavros-msgs \
      ros-jazzy-ros-gz-bridge \
      ros-jazzy-ros-gz-sim \
      ros-jazzy-rviz2 \
 && rm -rf /var/lib/apt/lists/*

WORKDIR /aia
COPY LICENSE Makefile README.md pyproject.toml setup.bash ./
COPY tools tools
COPY src src

# With ROS sourced, make puts numba, pydantic and the rest in .venv, and keeps the numpy 1.26 that Jazzy needs.
# It also compiles the kernels, into the home folder that the container will have.
# hadolint ignore=SC1091
RUN source /opt/ros/jazzy/setup.bash \
 && PIP_NO_CACHE_DIR=1 XDG_CACHE_HOME=/tmp/.cache make workspace .venv/.dev \
 && chmod -R a+rwX /tmp/.cache \
 && rm -rf build log

COPY .dockerignore ./
COPY benchmarks benchmarks
COPY docker docker
COPY docs docs
COPY tests tests

# The container may run as any user, so nothing but runs/ and the home folder is written.
ENV HOME=/tmp \
    GZ_IP=127.0.0.1 \
    ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST

ENTRYPOINT ["/aia/tools/with-ros"]
CMD ["ros2", "launch", "aia_bringup", "mission.launch.py", "vehicle:=gazebo", "headless:=true"]
