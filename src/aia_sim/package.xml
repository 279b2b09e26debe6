<?xml version="1.0"?>
<package format="3">
  <name>aia_sim</name>
  <version>0.1.0</version>
  <description>Simulated sensors and vehicles.</description>
  <maintainer email="maintainers@aia.invalid">The aia project</maintainer>
  <license>Apache-2.0</license>

  <exec_depend>aia_core</exec_depend>
  <exec_depend>aia_msgs</exec_depend>
  <exec_depend>aia_ros</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-mujoco-pip</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-pil</exec_depend>
  <exec_depend>python3-protobuf</exec_depend>
  <exec_depend>python3-shapely</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
