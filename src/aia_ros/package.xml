<?xml version="1.0"?>
<package format="3">
  <name>aia_ros</name>
  <version>0.1.0</version>
  <description>What all aia nodes share: topics, QoS, message conversion and start-up.</description>
  <maintainer email="maintainers@aia.invalid">The aia project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>aia_core</exec_depend>
  <exec_depend>aia_msgs</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>mavros_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-scipy</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
