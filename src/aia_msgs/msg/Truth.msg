# Where the simulated landmarks really are. For the run folder only.

std_msgs/Header header  # frame "map"
int32 step
float64[] positions     # x, y of each landmark, then of each in faults.unlisted [m]
int32 lower_bound       # [steps]
