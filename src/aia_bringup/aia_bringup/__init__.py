"""Launch files, the mission node, RViz configuration and markers."""

from aia_ros.entry import executable

mission = executable("aia_bringup.mission_node:MissionNode")
markers = executable("aia_bringup.markers_node:MarkersNode")
gazebo_markers = executable("aia_bringup.gazebo_markers_node:GazeboMarkersNode")
