# What a link knows of its drone. Sent at each change, and four times a second.

std_msgs/Header header
string fault    # why it cannot start, is holding or rejected a command; empty if nothing is wrong
bool withdrawn  # on the ground, with its pilot or off course: it must not scan, so its landmarks go to others
bool parked     # on the ground and disarmed
bool following  # it is flying command/trajectory. If not, the link's own setpoint counts,
float64 error   # and this is its worst distance from that since the last message [m]
