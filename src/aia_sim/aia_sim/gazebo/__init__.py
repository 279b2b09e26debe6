"""Gazebo Harmonic as the mission's simulator.

`installation` finds Gazebo and compiles the two C++ files against it. `world`, `drone` and `view` write a scenario as
the files that Gazebo opens. Where ros_gz_bridge is not installed, `bridge_node` stands in for it, through `transport`.
"""
