<?xml version="1.0"?>
<package format="3">
  <name>aia_bringup</name>
  <version>0.1.0</version>
  <description>Launch files, the mission node, RViz configuration and markers.</description>
  <maintainer email="maintainers@aia.invalid">The aia project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>aia_core</exec_depend>
  <exec_depend>aia_estimator</exec_depend>
  <exec_depend>aia_flight</exec_depend>
  <exec_depend>aia_msgs</exec_depend>
  <exec_depend>aia_planner</exec_depend>
  <exec_depend>aia_ros</exec_depend>
  <exec_depend>aia_sim</exec_depend>
  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pydantic</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>ros_gz_bridge</exec_depend>
  <exec_depend>ros_gz_sim</exec_depend>
  <exec_depend>rviz2</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
