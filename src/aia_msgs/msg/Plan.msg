# What one robot will do. It is committed to the first waypoint only.

uint8 HOLD=0
uint8 GATHER=1
uint8 EXPLORE=2
uint8 HELP=3
uint8 YIELD=4
uint8 LOST=5
uint8 SEARCH=6
uint8 RETURN=7
uint8 SWAP=8

std_msgs/Header header  # the step's time; frame "map"
int32 step
uint8 role
string target           # the landmark's id, or empty
float64[] start         # x [m], y [m], heading [rad] that the plan starts from
float64[] waypoints     # x [m], y [m], heading [rad] after each coming step

# Where a drone may brake and turn. If they are empty, it keeps to the straight leg, and so cannot cruise.
float64[] centre        # x, y of the robot at the last exchange [m]
float64[] fences        # as in Assignment
