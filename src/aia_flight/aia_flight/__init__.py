"""The minimum-jerk trajectory node, links to vehicles, and the scanner for real radios."""

from aia_ros.entry import executable

trajectory = executable("aia_flight.trajectory_node:TrajectoryNode")
gazebo_link = executable("aia_flight.gazebo_link:GazeboLink")
mavros_link = executable("aia_flight.mavros_link_node:MavrosLink")
scanner = executable("aia_flight.scanner_node:ScannerNode")
