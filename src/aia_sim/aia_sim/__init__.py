"""Simulated range sensors and vehicles."""

from aia_ros.entry import executable

sensors = executable("aia_sim.sensors_node:SensorsNode")
ideal_vehicles = executable("aia_sim.ideal_node:IdealVehiclesNode")
mujoco_vehicles = executable("aia_sim.mujoco_node:MujocoVehiclesNode")
gazebo_bridge = executable("aia_sim.gazebo.bridge_node:BridgeNode")
mavros_vehicles = executable("aia_sim.mavros_node:MavrosVehiclesNode")
