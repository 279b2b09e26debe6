"""Gazebo Harmonic as the mission's simulator.

`installation` finds Gazebo and compiles the two C++ files against it. `world`, `drone` and `view` write a scenario as
the files that Gazebo opens, and `topics` lists what crosses to ROS. `bridge_node` carries that where ros_gz_bridge is
not installed, through `transport`.
"""
