"""The minimum-jerk trajectory node, and links to vehicles."""

from aia_ros.entry import executable

trajectory = executable("aia_flight.trajectory_node:TrajectoryNode")
gazebo_link = executable("aia_flight.gazebo_link:GazeboLink")
