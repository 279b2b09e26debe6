"""A planner node for each robot, and the Voronoi (assignment) node."""

from aia_ros.entry import executable

planner = executable("aia_planner.planner_node:PlannerNode")
voronoi = executable("aia_planner.voronoi_node:VoronoiNode")
