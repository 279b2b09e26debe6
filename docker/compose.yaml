# From the repository's root: docker compose -f docker/compose.yaml run --rm mission|headless|tests
x-common: &common
  build:
    context: ..
    dockerfile: docker/Dockerfile
  init: true
  user: ${AIA_USER:-1000:1000}
  network_mode: none  # loopback only
  shm_size: 1gb  # Fast DDS takes a segment for each process
  stop_grace_period: 30s
  environment: &environment
    XDG_CACHE_HOME: /aia/runs/.cache  # compiled loops outlive the container
  volumes:
    - ../runs:/aia/runs

services:
  mission:
    <<: *common
    command: >-
      ros2 launch aia_bringup mission.launch.py
      scenario:=${SCENARIO:-drones_small} vehicle:=${VEHICLE:-gazebo} rviz:=true headless:=false
    environment:
      <<: *environment
      DISPLAY: ${DISPLAY:-:0}
      LIBGL_ALWAYS_SOFTWARE: "1"
      QT_QPA_PLATFORM: xcb
      QT_X11_NO_MITSHM: "1"
    volumes:
      - ../runs:/aia/runs
      - /tmp/.X11-unix:/tmp/.X11-unix:ro

  headless:
    <<: *common
    command: >-
      ros2 launch aia_bringup mission.launch.py
      scenario:=${SCENARIO:-drones_small} vehicle:=${VEHICLE:-gazebo} headless:=true

  tests:
    <<: *common
    # The suite does not use ROS's pytest plugins, which recent versions of pytest refuse to load.
    command: python -m pytest -p no:cacheprovider -p no:launch_testing -p no:launch_ros
